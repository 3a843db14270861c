package unicast_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/go-mbms/mbms/unicast"
)

const repairURL, reportURL = "http://a.example/repair?x=1", "http://a.example/report"

// reply ends a request with a status, and headers as pairs of name and value.
func reply(link *unicast.Link, request *unicast.Request, status int, header ...string) *unicast.Outcome {
	outcome := &unicast.Outcome{Status: status, Header: http.Header{}}
	for pair := range slices.Chunk(header, 2) {
		outcome.Header.Set(pair[0], pair[1])
	}
	link.Deliver(now, unicast.Piece{ID: request.ID, Outcome: outcome})
	return outcome
}

func answered(t *testing.T, link *unicast.Link, url string, status int, header ...string) {
	t.Helper()
	reply(link, issue(t, link, unicast.Request{URL: url, Procedure: unicast.Repair}, ignore), status, header...)
}

// redirected sends a request to one URL, and returns the one that follows to another.
func redirected(t *testing.T, link *unicast.Link, from, to string) *unicast.Request {
	t.Helper()
	first := issue(t, link, unicast.Request{URL: from}, ignore)
	next, err := link.Redirect(first, reply(link, first, 302, "Location", to))
	if err != nil {
		t.Fatal(err)
	}
	return issue(t, link, next, ignore)
}

func checkWait(t *testing.T, link *unicast.Link, at time.Time, url string, want time.Duration) {
	t.Helper()
	var got time.Duration
	if until := link.PausedUntil(at, url); !until.IsZero() {
		got = until.Sub(at)
	}
	if got != want {
		t.Errorf("%s must wait %v, want %v", url, got, want)
	}
}

func noDelay(time.Duration) time.Duration { return 0 }

func fullDelay(period time.Duration) time.Duration { return period }

// 9.3.7.1, RFC 6585 4
func TestRetryAfterBindsEveryRequestToThatServer(t *testing.T) {
	for _, status := range []int{503, 429} {
		link := unicast.NewLink(unicast.Config{})
		answered(t, link, repairURL, status, "Retry-After", "600")
		for url, bound := range map[string]bool{
			reportURL: true, "HTTP://user@A.Example:80": true,
			"http://a.example:8080/repair": false, "https://a.example/repair": false, "http://b.example/repair": false,
		} {
			_, err := link.TrySend(now.Add(599*time.Second), unicast.Request{URL: url, Procedure: unicast.Reception}, ignore)
			want := unicast.OverloadError{Server: "http://a.example", Until: now.Add(10 * time.Minute), Status: status, Procedure: unicast.Repair}
			if got, refused := errors.AsType[*unicast.OverloadError](err); refused != bound || (bound && *got != want) {
				t.Errorf("after %d, %s gave %v", status, url, err)
			}
		}
		if _, err := link.TrySend(now.Add(10*time.Minute), unicast.Request{URL: reportURL}, ignore); err != nil {
			t.Errorf("when the time has passed: %v", err)
		}
	}
}

func TestHowLongRetryAfterBinds(t *testing.T) {
	date := func(after time.Duration) string { return now.Add(after).Format(http.TimeFormat) }
	for _, c := range []struct {
		status int
		header []string
		want   time.Duration
	}{
		{503, nil, 0},
		{503, []string{"Retry-After", "soon"}, 0},
		{500, []string{"Retry-After", "60"}, 0},
		{503, []string{"Retry-After", "0"}, time.Second},
		{503, []string{"Retry-After", "99999999999999999999"}, 24 * time.Hour},
		{503, []string{"Retry-After", date(time.Hour)}, time.Hour},
		{503, []string{"Retry-After", date(-time.Hour), "Date", date(-3 * time.Hour)}, 2 * time.Hour},
	} {
		link := unicast.NewLink(unicast.Config{})
		answered(t, link, repairURL, c.status, c.header...)
		checkWait(t, link, now, repairURL, c.want)
	}
}

func TestAShorterRetryAfterDoesNotEndALongerOne(t *testing.T) {
	link := unicast.NewLink(unicast.Config{})
	answered(t, link, repairURL, 503, "Retry-After", "600")
	answered(t, link, reportURL, 503, "Retry-After", "5")
	answered(t, link, reportURL, 200)
	checkWait(t, link, now, repairURL, 10*time.Minute)
}

func TestAfterARedirectRetryAfterBindsTheServerThatSaidIt(t *testing.T) {
	link := unicast.NewLink(unicast.Config{})
	reply(link, redirected(t, link, repairURL, "http://b.example/"), 503, "Retry-After", "60")
	checkWait(t, link, now, repairURL, 0)
	checkWait(t, link, now, "http://b.example/other", time.Minute)
}

func TestPausesDoubleUntilASuccess(t *testing.T) {
	link, at := unicast.NewLink(unicast.Config{}), now
	for _, minutes := range []time.Duration{1, 2, 4, 8, 16, 16} {
		until := link.Pause(at, reportURL, 0, 0, fullDelay)
		checkWait(t, link, at, reportURL+"?q", 2*minutes*time.Minute)
		checkWait(t, link, at, repairURL, 0)
		if again := link.Pause(at, reportURL, 0, 0, fullDelay); !again.Equal(until) {
			t.Errorf("a failure during the pause moved its end from %v to %v", until, again)
		}
		at = until
	}
	reply(link, redirected(t, link, reportURL, "http://b.example/"), 200)
	link.Pause(at, reportURL, 0, 0, noDelay)
	checkWait(t, link, at, reportURL, time.Minute)
}

func TestAPauseKeepsToItsCallersBoundsAndToRetryAfter(t *testing.T) {
	for _, c := range []struct {
		least, spread, want time.Duration
		retryAfter          string
	}{
		{time.Hour, 0, 2 * time.Hour, ""},
		{0, time.Hour, 61 * time.Minute, ""},
		{0, 0, 11 * time.Minute, "600"},
		{math.MaxInt64, math.MaxInt64, 48 * time.Hour, ""},
		{math.MinInt64, math.MinInt64, 2 * time.Minute, ""},
	} {
		link := unicast.NewLink(unicast.Config{})
		answered(t, link, reportURL, 503, "Retry-After", c.retryAfter)
		link.Pause(now, reportURL, c.least, c.spread, fullDelay)
		checkWait(t, link, now, reportURL, c.want)
	}
}

// troubled has a Retry-After of 10 minutes, a pause of one, and a date an hour ahead.
func troubled(t *testing.T) *unicast.Link {
	link := unicast.NewLink(unicast.Config{})
	answered(t, link, repairURL, 503, "Retry-After", "600")
	link.Pause(now, "http://b.example/", 0, 0, noDelay)
	answered(t, link, "http://c.example/", 503, "Retry-After", now.Add(time.Hour).Format(http.TimeFormat))
	return link
}

func TestHealthOutlastsARestart(t *testing.T) {
	saved, err := json.Marshal(troubled(t))
	link := unicast.NewLink(unicast.Config{})
	if err = errors.Join(err, json.Unmarshal(saved, link)); err != nil {
		t.Fatal(err)
	}
	later := now.Add(time.Minute)
	checkWait(t, link, later, reportURL, 9*time.Minute)
	link.Pause(later, "http://b.example", 0, 0, noDelay)
	checkWait(t, link, later, "http://b.example", 2*time.Minute)
}

func TestDamagedHealthIsRefused(t *testing.T) {
	for saved, want := range map[string]string{
		`[]`:                                 "unicast state",
		`{"overloads":{"s":{"length":-1}}}`:  "s has a Retry-After of -1ns",
		`{"pauses":{"s":{"failures":-1}}}`:   "-1 failures",
		`{"pauses":{"s":{"failures":1000}}}`: "1000 failures",
	} {
		link := troubled(t)
		if err := link.UnmarshalJSON([]byte(saved)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s gave %v", saved, err)
		}
		checkWait(t, link, now, repairURL, 10*time.Minute)
	}
}

func TestAStepOfTheClockLeavesEachWaitAsItWas(t *testing.T) {
	for _, step := range []time.Duration{20 * time.Minute, -20 * time.Minute} {
		link := troubled(t)
		link.Shift(step)
		checkWait(t, link, now.Add(step), repairURL, 10*time.Minute)
		checkWait(t, link, now.Add(step), "http://b.example/", time.Minute)
		checkWait(t, link, now.Add(step), "http://c.example/", time.Hour-step)
	}
	link, earlier := troubled(t), now.AddDate(-1, 0, 0)
	checkWait(t, link, earlier, repairURL, 10*time.Minute)
	checkWait(t, link, earlier, "http://b.example/", time.Minute)
	checkWait(t, link, earlier.Add(10*time.Minute), repairURL, 0)
}

func TestHealthIsBoundedAndKeepsTheLongestWaits(t *testing.T) {
	link := unicast.NewLink(unicast.Config{})
	answered(t, link, repairURL, 503, "Retry-After", "6000")
	for i := range 1000 {
		url := fmt.Sprintf("http://%d.example/", i)
		answered(t, link, url, 503, "Retry-After", "60")
		link.Pause(now, url, 0, 0, noDelay)
	}
	checkWait(t, link, now, repairURL, 100*time.Minute)
	if saved, _ := json.Marshal(link); strings.Count(string(saved), "http://") != 2*256 {
		t.Errorf("%d entries are saved", strings.Count(string(saved), "http://"))
	}
}

func TestAWatchEndsWithAnAnswerOrTheReturnOfUnicast(t *testing.T) {
	for name, c := range map[string]struct {
		happens func(*unicast.Link)
		want    bool
	}{
		"200":            {func(l *unicast.Link) { answered(t, l, reportURL, 200) }, true},
		"404":            {func(l *unicast.Link) { answered(t, l, reportURL, 404) }, true},
		"no response":    {func(l *unicast.Link) { answered(t, l, reportURL, 0) }, false},
		"429":            {func(l *unicast.Link) { answered(t, l, reportURL, 429) }, false},
		"502":            {func(l *unicast.Link) { answered(t, l, reportURL, 502) }, false},
		"another server": {func(l *unicast.Link) { answered(t, l, "http://b.example/", 200) }, false},
		"a redirect":     {func(l *unicast.Link) { redirected(t, l, reportURL, "http://b.example/") }, false},
		"200 after it":   {func(l *unicast.Link) { reply(l, redirected(t, l, reportURL, "http://b.example/"), 200) }, true},
		"still up":       {func(l *unicast.Link) { l.SetUp(now, true) }, false},
		"down":           {func(l *unicast.Link) { l.SetUp(now, false) }, false},
		"up again":       {func(l *unicast.Link) { l.SetUp(now, false); l.SetUp(now, true) }, true},
	} {
		link := unicast.NewLink(unicast.Config{})
		answered(t, link, repairURL, 200)
		first, second := link.Watch(repairURL), link.Watch(repairURL)
		c.happens(link)
		if first() != c.want || second() != c.want || link.Watch(repairURL)() {
			t.Errorf("%s: reached %v and %v, want %v, and false for a new watch", name, first(), second(), c.want)
		}
	}
}

func TestARestoredOverloadGivesWayToTheLinksOwn(t *testing.T) {
	link := troubled(t)
	for _, server := range []string{repairURL, "http://d.example/repair"} {
		link.RestoreOverload(now, unicast.OverloadError{Server: server, Until: now.Add(time.Hour)})
	}
	checkWait(t, link, now, reportURL, 10*time.Minute)
	checkWait(t, link, now, "http://d.example/", time.Hour)
}
