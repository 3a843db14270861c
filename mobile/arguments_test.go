package mobile_test

import (
	"math"
	"reflect"
	"testing"
	"time"

	"github.com/go-mbms/mbms/mobile"
)

// callEach calls every method of an object, with each argument nil or empty, and each
// number as given. It hands over the error of those that can throw.
func callEach(t *testing.T, object any, number int64, check func(method string, err error)) {
	value := reflect.ValueOf(object)
	for i := range value.NumMethod() {
		name, method := value.Type().Elem().Name()+"."+value.Type().Method(i).Name, value.Method(i)
		if name == "Client.Close" && !value.IsNil() && !value.Elem().IsZero() {
			continue
		}
		var arguments []reflect.Value
		for parameter := range method.Type().Ins() {
			argument := reflect.New(parameter).Elem()
			if argument.CanInt() {
				argument.SetInt(number >> (64 - parameter.Bits()))
			}
			arguments = append(arguments, argument)
		}
		func() {
			defer func() {
				if value := recover(); value != nil {
					t.Errorf("%s panics: %v", name, value)
				}
			}()
			if results := method.Call(arguments); results[len(results)-1].Type() == reflect.TypeFor[error]() {
				err, _ := results[len(results)-1].Interface().(error)
				check(name, err)
			}
		}()
	}
}

func TestNilAndEmptyObjectsDoNotPanic(t *testing.T) {
	for _, empty := range []any{
		new(mobile.Client), new(mobile.Service), new(mobile.Session), new(mobile.Player), new(mobile.Request),
		new(mobile.Description), new(mobile.Channel), new(mobile.Event), new(mobile.ServiceList), new(mobile.SessionList),
		new(mobile.ChannelList), new(mobile.MediaList), new(mobile.OccurrenceList), new(mobile.ProgressList),
	} {
		for _, object := range []any{empty, reflect.Zero(reflect.TypeOf(empty)).Interface()} {
			callEach(t, object, 0, func(method string, err error) {
				if !mobile.HasCause(err, mobile.CauseArgument) && (method != "Description.Occurrences" || err != nil) {
					t.Errorf("%s: %v", method, err)
				}
			})
		}
	}
}

func TestNoArgumentCausesAPanic(t *testing.T) {
	for _, number := range []int64{0, -1, math.MaxInt64, math.MinInt64} {
		bothWays(t, func(t *testing.T, a *app) {
			a.config.FilesDir = ""
			a.start()
			service := a.announce()
			session, description := must(service.Join(&mobile.Channel{})), must(service.Description())
			for _, object := range []any{
				a.client, description, description.Channels(), must(service.Sessions()), session.Player(),
				must(service.Join(&mobile.Channel{TSI: 1})), session, service,
			} {
				callEach(t, object, number, func(method string, err error) {
					// The bindings use an error as a map key.
					if mobile.HasCause(err, mobile.CausePanic) || (err != nil && reflect.TypeOf(err).Kind() != reflect.Pointer) {
						t.Errorf("%s with %d: %T %v", method, number, err, err)
					}
				})
			}
			pass(time.Minute)
			ok(t, errorOf(a.client.Services()))
		})
	}
}

func TestABadArgumentIsNamed(t *testing.T) {
	driving(t, func(t *testing.T, a *app) {
		client, service := a.start(), a.add()
		session := must(service.Join(&mobile.Channel{}))
		for message, err := range map[string]error{
			"the config is null":               errorOf(mobile.NewClient(nil, a)),
			"the listener is null":             errorOf(mobile.NewClient(&mobile.Config{}, nil)),
			"SilenceMillis is -1":              errorOf(mobile.NewClient(&mobile.Config{SilenceMillis: -1}, a)),
			"the SDP is null":                  errorOf(mobile.ParseSDP(nil)),
			"the buffer is null":               errorOf(mobile.PacketTSI(nil, 0)),
			"the bundle is null":               errorOf(client.Announce(nil)),
			"the description is null":          errorOf(client.Add(nil)),
			`ServiceAreas has "65536"`:         errorOf(client.Add(&mobile.Description{ServiceAreas: "1,65536"})),
			"the location is null":             client.Locate(nil),
			`InterFrequencySAIs has "x"`:       client.Locate(&mobile.Location{InterFrequencySAIs: "1;x"}),
			"the management object is null":    client.SetManagementObject(nil),
			"waitMillis is -1":                 errorOf(client.Wake(-1)),
			"the channel is null":              errorOf(service.Join(nil)),
			`Source is "sender"`:               errorOf(service.Join(&mobile.Channel{Source: "sender"})),
			"Port is given without an Address": errorOf(service.Join(&mobile.Channel{Port: 4000})),
			"TSI is 281474976710656":           errorOf(service.Join(&mobile.Channel{TSI: 1 << 48})),
			`"wifi" is not a bearer`:           service.Consume("wifi"),
			"instanceID is 1048576":            session.FDT(1<<20, []byte("<FDT-Instance/>")),
			"length is 5":                      session.Packet(make([]byte, 4), 5),
			"sequence is 65536":                session.Player().RTPPacket(0, 65536, 0),
			`failedBlocks has "7"`:             session.Player().ObjectLost(1, "7"),
			"index 1 is outside a list of 1":   errorOf(must(client.Services()).Get(1)),
		} {
			fails(t, err, mobile.CauseArgument, message)
		}
	})
}

func TestLimitsAndExpiryHaveTheirCauses(t *testing.T) {
	driving(t, func(t *testing.T, a *app) {
		a.config.FilesDir, a.config.MaxDocumentSize = "", 800
		a.start()
		session, instance := a.join(), a.serveContent()
		fails(t, errorOf(a.client.Announce([]byte(bundle))), mobile.CauseLimit, "800")
		fails(t, session.FDT(1, append(instance.XML, make([]byte, 800)...)), mobile.CauseLimit, "800")
		pass(2 * time.Hour)
		err := session.FDT(1, instance.XML)
		fails(t, err, mobile.CauseExpired)
		equal(t, "other causes", mobile.HasCause(err, mobile.CauseLimit) || mobile.HasCause(err, "new") || mobile.HasCause(nil, mobile.CauseLimit), false)
	})
}
