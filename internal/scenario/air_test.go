package scenario

import (
	"cmp"
	"fmt"
	"hash/crc32"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/mbmstest"
)

// fluteChannel is one FLUTE session of the network.
type fluteChannel struct {
	sender  mbmstest.Sender
	objects map[string]*mbmstest.Object // by label
	lastTOI uint64
	session int64
	// repairOnly keeps its own layout of a file from the repair servers.
	repairOnly bool
}

func (s *script) channel(c *command) *fluteChannel {
	tsi := cmp.Or(c.option("on"), s.tsi, "1")
	if s.channels[tsi] == nil {
		s.channels[tsi] = &fluteChannel{
			sender: mbmstest.Sender{TSI: uint64(s.number(tsi))}, objects: map[string]*mbmstest.Object{},
		}
	}
	return s.channels[tsi]
}

// defineFiles says what files are like from now on. One that was sent before gets
// a new TOI.
func (s *script) defineFiles(c *command) {
	for _, label := range c.words {
		s.files[label] = c
		delete(s.channel(c).objects, label)
		s.file(label)
	}
}

// file has four symbols of 16 bytes in one block, unless the script says otherwise.
func (s *script) file(label string) mbmstest.File {
	c := cmp.Or(s.files[label], parseLine("file"))
	uri, _, _ := strings.Cut(label, "#")
	file := mbmstest.File{
		URI: uri, Data: mbmstest.Noise(uint64(crc32.ChecksumIEEE([]byte(label))), s.number(cmp.Or(c.option("size"), "64"))),
		TOI: uint64(s.number(c.option("toi"))), Groups: c.list("groups"), NoMD5: c.option("md5") == "none", ETag: c.option("etag"),
		FEC: mbmstest.FEC{
			SymbolSize: s.number(cmp.Or(c.option("symbol"), "16")), BlockLength: s.number(c.option("block")),
			Raptor: c.option("raptor") != "", Overhead: s.number(strings.TrimSuffix(c.option("raptor"), "%")),
		},
	}
	for i, key := range []string{"alternate1", "alternate2"} {
		for _, server := range c.list(key) {
			file.Alternates[i] = append(file.Alternates[i], fdt.Alternate{URL: serverURL(server) + uri})
		}
	}
	return file
}

func (s *script) object(channel *fluteChannel, label string) *mbmstest.Object {
	if channel.objects[label] == nil {
		s.addObject(channel, label, s.file(label))
	}
	return channel.objects[label]
}

func (s *script) addObject(channel *fluteChannel, label string, file mbmstest.File) {
	file.TOI = cmp.Or(file.TOI, channel.lastTOI+1)
	channel.lastTOI = max(channel.lastTOI, file.TOI)
	// A sender of its own, so that the channel's instances are numbered from 1.
	instance, err := (&mbmstest.Sender{TSI: channel.sender.TSI}).Send(time.Time{}, file)
	s.must(err)
	channel.objects[label], s.contents[label] = instance.Objects[0], file.Data
	if md5 := instance.Objects[0].File.MD5; md5 != "" {
		s.labels[md5] = label
	}
}

// instance describes the files that a command names, and has the servers hold them.
func (s *script) instance(c *command) *mbmstest.Instance {
	channel := s.channel(c)
	var objects []*mbmstest.Object
	for _, word := range c.words {
		label, _, _ := strings.Cut(word, "[")
		objects = append(objects, s.object(channel, label))
	}
	expires := s.Now.Add(100 * day)
	if text := c.option("expires"); text != "" {
		expires = s.time(text)
	}
	channel.sender.Complete = c.option("complete") == "true"
	channel.sender.Full = c.option("full") == "true"
	instance := channel.sender.Describe(expires, objects...)
	if id := c.option("id"); id != "" {
		instance.ID = uint32(s.number(id))
	}
	if attribute := c.option("spoil"); attribute != "" {
		first := regexp.MustCompile(`(?s)^(.*? ` + attribute + `=")[^"]*`)
		instance.XML = first.ReplaceAll(instance.XML, []byte("${1}spoilt"))
	}
	if !channel.repairOnly {
		s.BMSC.Serve(instance)
	}
	return instance
}

// miss sends files of which the device hears nothing, not even the FDT instance.
func (s *script) miss(c *command) {
	instance := s.instance(c)
	if name := c.option("fdt"); name != "" {
		s.BMSC.ServeDocument(documentURL(name), fdt.MediaType, instance.XML)
	}
}

func (s *script) sendFDT(c *command) {
	instance := s.instance(c)
	if !s.way.datagrams {
		// A host that feeds events reads the document itself.
		var err error
		if instance.FDT, err = fdt.Parse(s.Now, instance.XML); err != nil {
			session := s.session(c)
			s.printEvent(mbms.Warning{
				Origin: mbms.Origin{Time: s.Now, Service: session.Service(), Session: session},
				Err:    fmt.Errorf("instance %d: %w", instance.ID, err),
			})
			return
		}
	}
	s.receive(c, slices.Collect(instance.FDTPackets()))
}

// sendPackets sends all of a file, such as a, or only some of its packets, such as
// a[0,2-3]. The last packet has the flags, and is one with no data if there is no other.
func (s *script) sendPackets(c *command) {
	channel, flags := s.channel(c), c.option("flags")
	var packets []mbmstest.Packet
	for _, word := range c.words {
		label, chosen, some := strings.Cut(strings.TrimSuffix(word, "]"), "[")
		all := slices.Collect(s.object(channel, label).Packets())
		if !some {
			packets = append(packets, all...)
		} else if chosen == "" && flags != "" {
			all[0].Count = 0
			packets = append(packets, all[0])
		}
		for span := range strings.FieldsFuncSeq(chosen, func(r rune) bool { return r == ',' }) {
			first, last, _ := strings.Cut(span, "-")
			packets = append(packets, all[s.number(first):s.number(cmp.Or(last, first))+1]...)
		}
	}
	if flags != "" {
		if len(packets) == 0 {
			packets = append(packets, channel.sender.Close())
		}
		last := &packets[len(packets)-1]
		last.CloseSession, last.CloseObject = strings.Contains(flags, "A"), strings.Contains(flags, "B")
	}
	s.receive(c, packets)
}

// receive polls after each packet, as a host does. A session that is over by then
// is off the air.
func (s *script) receive(c *command, packets []mbmstest.Packet) {
	session := s.session(c)
	for i := 0; i < len(packets) && (i == 0 || session.Joined()); i++ {
		s.Receive(session, slices.Values(packets[i:i+1]))
	}
}

// sendInBand broadcasts a document as a file (9.2).
func (s *script) sendInBand(c *command) {
	name, contentType, data := s.fragment(c)
	s.addObject(s.channel(c), name, mbmstest.File{URI: documentURL(name), ContentType: contentType, Data: data})
	broadcast := parseLine("broadcast " + name + " on=" + c.option("on"))
	s.sendFDT(broadcast)
	s.sendPackets(broadcast)
}
