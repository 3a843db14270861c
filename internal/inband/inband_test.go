package inband_test

import (
	"testing"

	"github.com/go-mbms/mbms/internal/inband"
)

func object(toi uint64) inband.Object {
	return inband.Object{Session: "192.0.2.1:7", TOI: toi, URI: "adpd"}
}

func TestOnlyTheSameObjectIsARepeat(t *testing.T) {
	var log inband.Log
	for i, step := range []struct {
		object    inband.Object
		document  string
		completed bool
		isNew     bool
	}{
		{object(1), "east", false, true},
		{object(1), "east", true, false},
		{object(2), "east", false, true},
		{object(1), "east", false, false},
		{object(1), "east", true, true}, // the receiver takes it for the newest again
		{object(1), "west", false, true},
		{object(1), "east", false, true},
		{inband.Object{Session: "192.0.2.2:7", TOI: 1, URI: "adpd"}, "east", false, true},
	} {
		if step.completed {
			log.Completed(step.object, -1)
		}
		if log.Deliver(step.object, []byte(step.document)) != step.isNew {
			t.Fatalf("step %d: new is not %v", i, step.isNew)
		}
	}
}

func TestACompletedObjectIsFoundOnceByItsURIAndLength(t *testing.T) {
	var log inband.Log
	log.Completed(object(1), 3)
	log.Completed(object(2), 4)
	finds := func(uri, document string) bool {
		found, ok := log.Find(uri, []byte(document))
		return ok && found == object(2)
	}
	if !finds("adpd", "east") || finds("adpd", "old") || finds("other", "east") {
		t.Errorf("%+v", log)
	}
	log.Deliver(object(2), []byte("east"))
	if finds("adpd", "east") {
		t.Error("it is found a second time")
	}
}

func TestTheLogIsBounded(t *testing.T) {
	var log inband.Log
	for n := range uint64(1000) {
		log.Completed(inband.Object{URI: string(rune('a' + n))}, -1)
		log.Deliver(object(n), nil)
	}
	if len(log.Applied) != 64 || len(log.Expected) != 64 {
		t.Errorf("%d applied, %d expected", len(log.Applied), len(log.Expected))
	}
}
