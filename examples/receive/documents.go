package main

import (
	"fmt"
	"io"
	"os"
	"slices"
	"time"

	"github.com/go-mbms/mbms/adpd"
	"github.com/go-mbms/mbms/adpd/announce"
)

// plan is the services that the flags describe.
type plan struct {
	services []announce.Service
	// fragments are the bundle's, with the MPDs and initialization segments for -serve.
	fragments []announce.Fragment
	// only is the one channel to join, if -sdp gave one.
	only *announce.Channel
	// given is true if a flag named a document, which then overrides a saved state.
	given bool
	// announced is true if the services come from -announcement.
	announced bool
}

// maxDocument is a byte more than the parsers take, so that they name their limit.
const maxDocument = 16<<20 + 1

func (p *plan) channels() (channels []announce.Channel) {
	if p.only != nil {
		return []announce.Channel{*p.only}
	}
	for _, service := range p.services {
		channels = append(channels, service.Channels...)
	}
	return channels
}

// readPlan needs the time to tell which fragments of a bundle are valid.
func readPlan(now time.Time, o *options, warn func(error)) (*plan, error) {
	p := &plan{services: []announce.Service{{ID: o.serviceID}}, given: o.hasDocuments(), announced: o.announcement != ""}
	err := readFile(o.announcement, func(data []byte) error {
		bundle, err := announce.Parse(now, data)
		if err != nil {
			return err
		}
		for _, problem := range bundle.Problems {
			warn(problem)
		}
		p.fragments = bundle.Fragments
		return p.pick(bundle.Services, o.serviceID)
	})
	if err == nil {
		err = readFile(o.sdp, func(data []byte) error { return p.overrideSDP(now, data) })
	}
	if err == nil {
		err = readFile(o.adpd, func(data []byte) error {
			description, err := adpd.Parse(data)
			for i := 0; err == nil && i < len(p.services); i++ {
				p.services[i].SetADPD(description)
			}
			return err
		})
	}
	return p, err
}

func readFile(path string, use func([]byte) error) error {
	if path == "" {
		return nil
	}
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	data, err := io.ReadAll(io.LimitReader(file, maxDocument))
	if err != nil {
		return err
	}
	if err := use(data); err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	return nil
}

// pick keeps the service with this ID, or all of them if the ID is empty. The
// only service of a bundle takes the ID, whatever its own is.
func (p *plan) pick(services []announce.Service, id string) error {
	i := slices.IndexFunc(services, func(service announce.Service) bool { return service.ID == id })
	switch {
	case id == "":
		p.services = services
	case i >= 0:
		p.services = services[i : i+1]
	case len(services) == 1:
		services[0].ID = id
		p.services = services
	default:
		var ids []string
		for _, service := range services {
			ids = append(ids, service.ID)
		}
		return fmt.Errorf("it has no service %q, only %q", id, ids)
	}
	return nil
}

// overrideSDP puts an SDP in the place of the announced one that is most like it,
// so that the delivery method's ADPD and schedule still apply.
func (p *plan) overrideSDP(now time.Time, data []byte) error {
	channel, err := announce.ParseSDP(data)
	if err != nil {
		return err
	}
	service, uri := p.services[0], ""
	for _, candidate := range p.services {
		for _, announced := range candidate.Channels {
			if uri == "" || (announced.Group == channel.Group && announced.TSI == channel.TSI) {
				service, uri = candidate, announced.SDPURI
			}
		}
	}
	channel.SDPURI = uri
	if uri != "" {
		_, err = service.Apply(now, []announce.Fragment{{URI: uri, ContentType: "application/sdp", Data: data}})
	}
	p.services = []announce.Service{service}
	p.only = &channel
	return err
}
