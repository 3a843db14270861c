package mobile

import (
	"context"
	"testing"
	"time"

	"github.com/go-mbms/mbms"
)

type eventChannel chan *Event

func (c eventChannel) OnEvent(event *Event) error {
	c <- event
	return nil
}

type faultyEngine struct{ engine }

func (faultyEngine) Run(context.Context) error { panic("a fault") }

func TestAPanicInTheLibraryBecomesAnError(t *testing.T) {
	events := make(eventChannel, 1)
	client, err := NewClient(new(Config), events)
	if err != nil {
		t.Fatal(err)
	}
	if err := client.do(func(time.Time, *mbms.Client) error { panic("a fault") }); !HasCause(err, CausePanic) {
		t.Errorf("in a call: %v", err)
	}

	client.engine = faultyEngine{client.engine}
	if err := client.Start(); err != nil {
		t.Fatal(err)
	}
	if event := <-events; event.Type != EventWarning || !HasCause(event.Err, CausePanic) {
		t.Errorf("in the background: %s", event)
	}
	if err := client.SetUnicast(true); !HasCause(err, CausePanic) {
		t.Errorf("a later call: %v", err)
	}
	if err := client.Close(); err != nil {
		t.Errorf("Close: %v", err)
	}
}
