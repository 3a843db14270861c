package clienttest

import (
	"bytes"
	"crypto/md5"
	"encoding/base64"
	"encoding/hex"
	"fmt"
	"testing"
	"time"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/adpd"
	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/mbmstest"
)

// Announcements in the field let every fragment expire at the session's stop time.
func TestWorkThatIsOwedOutlastsItsADPD(t *testing.T) {
	for _, early := range []time.Duration{0, time.Second} {
		t.Run(fmt.Sprint(early, " before the stop"), func(t *testing.T) {
			r, file := newRig(t, mbms.Config{}, nil), noiseFile("a", 500)
			stop := r.Now.Add(time.Minute)
			document, _ := procedures().Marshal()
			description := announce.Service{ID: "news", ADPDURI: "adpd.xml"}
			description.Apply(r.Now, []announce.Fragment{
				{URI: "adpd.xml", ContentType: adpd.MediaType, Version: 1, ValidUntil: stop.Add(-early), Data: document},
			})
			r.session.Service().Close(r.Now)
			service, _ := r.Client.Add(r.Now, description)
			r.session, _ = service.Join(r.Now, announce.Channel{HasTSI: true, Stop: stop})
			r.Broadcast(r.session, loseESIs(1), file)
			r.Run(time.Minute + time.Second)
			r.restart(0)
			r.Finish()
			if owed := early == 0; r.Outcome(file.URI).Status.Whole() != owed || (len(r.requests(mbmstest.ForReport)) == 1) != owed {
				t.Errorf("events: %v", r.Events)
			}
		})
	}
}

func TestAClosedServiceRefusesEveryCall(t *testing.T) {
	r := newRig(t, mbms.Config{MSISDN: "1"}, procedures())
	service := r.session.Service()
	service.Close(r.Now)
	_, err := service.Join(r.Now, announce.Channel{})
	for i, err := range []error{
		err, service.Consume(r.Now, 1), service.Update(r.Now, announce.Service{}), service.Metadata(r.Now, "", "", nil),
		service.Register(r.Now), service.Fetch(r.Now, "a"), r.session.FDT(r.Now, 1, r.send().FDT),
	} {
		if !names(err, mbms.ErrEnded, "") {
			t.Errorf("call %d gave %v", i, err)
		}
	}
	if len(r.Client.Services()) != 0 {
		t.Error("the service is still listed")
	}
}

func TestADigestInHexIsTheSameDigestToReportsAndSchedules(t *testing.T) {
	file := noiseFile("a", 500)
	sum := md5.Sum(file.Data)
	inBase64 := base64.StdEncoding.EncodeToString(sum[:])
	for _, cancelled := range []bool{false, true} {
		r := newRig(t, mbms.Config{}, procedures())
		instance := r.send(file)
		instance.XML = bytes.Replace(instance.XML, []byte(inBase64), []byte(hex.EncodeToString(sum[:])), 1)
		r.Receive(r.session, instance.Packets())
		r.Run(0)
		if got := r.Outcome(file.URI).File.MD5; got != hex.EncodeToString(sum[:]) {
			t.Fatalf("the FDT's digest is %q", got)
		}
		r.session.Service().Update(r.Now, announce.Service{ADPD: procedures(), Schedule: &announce.Schedule{Files: []announce.ScheduledFile{
			{URI: file.URI, MD5: inBase64, Cancelled: cancelled, Windows: []announce.Window{{Start: r.Now, End: r.Now.Add(time.Second)}}},
		}}})
		r.Finish()

		reports := r.BMSC.Reports()
		acknowledged := len(reports) == 1 && bytes.Contains(reports[0].Body, []byte(inBase64))
		if acknowledged == cancelled || len(r.BMSC.Requests()) != len(reports) || (cancelled && len(reports) > 0) {
			t.Errorf("cancelled is %t: %d requests, and the reports are %s", cancelled, len(r.BMSC.Requests()), reports)
		}
	}
}

func TestDeliveryMethodsThatShareAChannelEachHaveASession(t *testing.T) {
	r := newRig(t, mbms.Config{}, nil)
	join := func(adpdURI string) *mbms.Session {
		session, _ := r.session.Service().Join(r.Now, announce.Channel{TSI: 7, ADPDURI: adpdURI, ADPD: procedures()})
		return session
	}
	if first, second := join("one"), join("two"); first == second || join("one") != first || join("two") != second {
		t.Errorf("there are %d sessions", len(r.session.Service().Sessions()))
	}
}
