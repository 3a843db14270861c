package consumption_test

import (
	"errors"
	"math"
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/go-mbms/mbms/adpd"
	"github.com/go-mbms/mbms/backoff"
	"github.com/go-mbms/mbms/consumption"
	"github.com/go-mbms/mbms/unicast"
)

// listing returns a description with reports every minute to the given servers.
func listing(servers ...string) adpd.ConsumptionReport {
	return adpd.ConsumptionReport{ReportInterval: time.Minute, ServiceURIs: servers}
}

func window(offset, period time.Duration) adpd.ConsumptionReport {
	return adpd.ConsumptionReport{OffsetTime: offset * time.Second, RandomTimePeriod: period * time.Second}
}

func delays(percent ...int) consumption.Config {
	return consumption.Config{Random: &draws{delays: percent}}
}

func choices(servers ...int) consumption.Config {
	return consumption.Config{Random: &draws{servers: servers}}
}

// 9.4A.4: the offset, then a random time.
func TestEachReportHasItsOwnBackOffButNeverOvertakes(t *testing.T) {
	d := watching(t, delays(80, 10, 100, 0), window(5, 100))
	d.until(10).consume(onUnicast)
	d.until(20).consume(broadcast)
	d.until(200).consume(none)
	d.until(999).sent("1@85(0) 4@85(10) 2@125(20) 3@205(200)")
}

func TestAReportWaitsForTheAnswerToTheOneBefore(t *testing.T) {
	d := watching(t, consumption.Config{}, listing(serverA))
	d.script(nil)
	d.until(70).sent("1@0")
	d.answer(status(204))
	d.sent("1@0 5@70(60)")
	d.fates(nil, nil)
}

// 9.3.4.4.
func TestOnlyANewWindowResetsTheBackOff(t *testing.T) {
	d := watching(t, delays(50, 20), window(0, 100))
	d.until(10).update(window(0, 100), news)
	same(t, d.poll(), at(50))
	d.until(40).update(window(7, 200), news)
	d.until(999).sent("1@87(0)")
}

// 9.4A.3.
func TestOneServerFromAStartToItsStop(t *testing.T) {
	description := listing(serverA, serverB, serverC)
	description.OffsetTime = 10 * time.Second
	d := watching(t, choices(1, 2), description)
	d.until(70).consume(onUnicast)
	d.until(80).consume(none)
	d.until(81).consume(broadcast) // before the stop has left
	d.until(160).sent("1@10(0)>b 5@70(60)>b 4@80(70)>b 8@90(80)>b 1@91(81)>c 5@151(141)>c")
}

// 9.4A.3: any 3xx moves the reports that follow, up to the stop.
func TestARedirectChangesTheServer(t *testing.T) {
	for _, code := range []int{301, 302, 303, 307, 308} {
		d := watching(t, consumption.Config{}, listing(serverA))
		d.script(status(code, "Location", serverB), status(code, "Location", "/moved"))
		d.until(70).update(listing(serverC, serverA), news)
		d.until(80).consume(none)
		d.until(90).consume(broadcast)
		d.sent("1@0 1@0>b 1@0>bmoved 5@60>bmoved 3@80>bmoved 1@90>c")
		same(t, d.posts[2].request.Method, "POST")
		same(t, d.posts[2].request.Body, d.posts[0].request.Body)
		same(t, d.results[0].Server, serverB+"moved")
	}
}

func TestARedirectThatCannotBeFollowedIsAFailure(t *testing.T) {
	const secure = "https://a.example/"
	d := watching(t, consumption.Config{MaxRetries: -1}, listing(secure))
	d.script(status(307, "Location", serverB))
	d.until(60).fates(unicast.ErrURL, nil)
	same(t, d.posts[1].request.URL, secure)

	d = watching(t, consumption.Config{MaxRetries: -1}, listing(serverA))
	d.respond = func(posted) *unicast.Outcome { return status(302, "Location", serverA) }
	d.sent("1@0 1@0 1@0 1@0 1@0 1@0")
	d.fates(unicast.ErrLimit)
}

// 9.4A.3: a new server is drawn only if the chosen one is no longer listed.
func TestAnUpdateThatDropsTheServer(t *testing.T) {
	d := watching(t, choices(0, 1), listing(serverA, serverB))
	d.until(10).update(listing(serverC, serverB, serverA), news)
	d.until(70).update(listing(serverB, serverC), news)
	d.until(190).sent("1@0 5@60 5@120>c 5@180>c")

	t.Run("while its redirect is on the way", func(t *testing.T) {
		d := watching(t, consumption.Config{}, listing(serverA))
		d.script(nil)
		d.until(10).update(listing(serverC), news)
		d.answer(status(307, "Location", serverB))
		d.until(60).sent("1@0 1@10(0)>b 5@60>c")
	})
	t.Run("and lists the one that it redirected to", func(t *testing.T) {
		d := watching(t, consumption.Config{}, listing(serverA))
		d.script(status(307, "Location", serverB))
		d.until(10).update(listing(serverC, serverB), news)
		d.until(60).sent("1@0 1@0>b 5@60>b")
	})
	t.Run("between retries", func(t *testing.T) {
		d := watching(t, consumption.Config{}, window(0, 0))
		d.script(status(500))
		d.until(10).update(adpd.ConsumptionReport{ServiceURIs: []string{serverB}, OffsetTime: time.Second}, news)
		d.until(99).sent("1@0 1@20(0)>b")
	})
}

// 9.2: a procedure that is removed is cancelled.
func TestRemovingTheDescriptionCancelsEverything(t *testing.T) {
	d := watching(t, consumption.Config{}, listing(serverA))
	d.script(nil)
	d.until(70).Update(d.now, nil, consumption.Service{})
	d.fates(consumption.ErrCancelled, consumption.ErrCancelled)
	same(t, d.results[1].ServiceID, news.ID)
	same(t, d.Idle(), true)
	d.until(200).consume(onUnicast)
	same(t, d.cancelled, []unicast.ID{d.posts[0].request.ID})
	same(t, d.answer(status(200)), false)

	d.until(300).update(listing(serverB), news)
	d.sent("1@0 7@300>b")
}

// 9.4A.3 lets no failure change the server.
func TestAFailedReportIsRetriedAtItsServerAndThenGivenUp(t *testing.T) {
	description := adpd.ConsumptionReport{ServiceURIs: []string{serverA, serverB}}
	d := watching(t, choices(0, 1, 1, 1, 1, 1), description)
	d.script(status(500), &unicast.Outcome{Err: unicast.ErrSilence}, status(503), status(304), status(404))
	d.until(10).consume(none)
	d.until(9_999).sent("1@0 1@60(0) 1@180(0) 1@420(0) 1@900(0) 3@1860(10)")
	d.fates(consumption.ErrNoServer, nil)
	if last, ok := errors.AsType[*unicast.StatusError](d.results[0].Err); !ok || last.Status != 404 || d.results[0].Server != "" {
		t.Errorf("result %+v", d.results[0])
	}
}

func TestRetries(t *testing.T) {
	for _, c := range []struct {
		name    string
		config  consumption.Config
		period  time.Duration
		failure *unicast.Outcome
		want    string
	}{
		{"never", consumption.Config{MaxRetries: -1}, 0, status(500), "1@0"},
		{"once", consumption.Config{MaxRetries: 1}, 0, status(500), "1@0 1@60(0)"},
		{"after Retry-After", consumption.Config{MaxRetries: 1}, 0, status(503, "Retry-After", "500"), "1@0 1@500(0)"},
		{"a whole period later, and spread as widely", consumption.Config{MaxRetries: 1, Random: &draws{delays: []int{0, 50}}}, 1_000,
			status(500), "1@0 1@1500(0)"},
		{"ErrDown on a link that is up", consumption.Config{MaxRetries: 1}, 0, &unicast.Outcome{Err: unicast.ErrDown}, "1@0 1@60(0)"},
	} {
		t.Run(c.name, func(t *testing.T) {
			d := watching(t, c.config, window(0, c.period))
			d.script(c.failure, c.failure, c.failure)
			d.until(9_999).sent(c.want)
			d.fates(consumption.ErrNoServer)
		})
	}
}

func TestAServerThatIsRefusedIsNoChoice(t *testing.T) {
	policy := func() consumption.Config {
		return consumption.Config{Link: unicast.NewLink(unicast.Config{Allow: func(u *url.URL) bool { return u.Host == "b.example" }})}
	}
	watching(t, policy(), listing("ftp://b.example/", serverA, serverB)).until(60).sent("1@0>b 5@60>b")

	d := watching(t, policy(), listing(serverA))
	d.sent("")
	d.fates(unicast.ErrURL)

	d = watching(t, policy(), listing([]string{}...))
	d.sent("")
	d.fates(consumption.ErrNoServer)
}

func TestReportsWaitWhileUnicastIsDown(t *testing.T) {
	config := delays(0, 0, 90, 30, 50)
	config.MaxRetries = -1 // the outage must not count as a failure
	d := watching(t, config, window(0, 100))
	d.script(nil)
	d.until(5).setUp(false)
	d.until(10).consume(onUnicast)
	d.until(990).consume(none)
	same(t, d.poll(), time.Time{})
	// The first draws afresh. The second takes the time of the third, which then waits
	// for a period.
	d.until(1_000).setUp(true)
	d.until(2_000).sent("1@0 1@1030(0) 4@1080(10) 8@1180(990)")
	d.fates(nil, nil, nil)
}

func TestMaxPending(t *testing.T) {
	for configured, limit := range map[int]int{0: 1_000, 3: 3} {
		d := watching(t, consumption.Config{MaxPending: configured}, listing(serverA))
		d.setUp(false)
		for i := range limit - 1 {
			d.consume([]consumption.Bearer{onUnicast, broadcast}[i%2])
		}
		d.fates()
		d.until(60).fates(consumption.ErrLimit)
		if refused := d.results[0]; refused.Time != d.now || !strings.Contains(refused.Err.Error(), "MaxPending") {
			t.Errorf("result %+v", refused)
		}
		d.update(window(0, 0), news)
		d.setUp(true)
		d.poll()
		d.consume(none) // there is room again
		d.until(99_999)
		d.fates(append([]error{consumption.ErrLimit}, slices.Repeat([]error{nil}, limit+1)...)...)
	}
}

func TestResumeLeavesAReportInFlightAlone(t *testing.T) {
	d := watching(t, delays(0, 40, 90), window(0, 100))
	d.script(nil)
	d.consume(none)
	d.until(10).Resume(d.now)
	d.answer(status(200))
	d.until(999).sent("1@0 3@40(0)")
}

func TestOnlyTheLinkIsNeeded(t *testing.T) {
	d := newDevice(t, consumption.Config{})
	d.Reporter = consumption.New(consumption.Config{Link: d.link})
	d.update(listing(serverA), news)
	d.consume(broadcast)
	d.until(60).sent("1@0 5@60")
}

// 11.2.1.1.
func TestReportsGoThroughTheAccessPoint(t *testing.T) {
	d := newDevice(t, consumption.Config{})
	d.update(listing(serverA), consumption.Service{ID: news.ID, APN: "mbms.example"})
	d.consume(broadcast)
	d.restore()
	d.script(status(307, "Location", serverB))
	d.until(10).update(listing(serverA), news)
	d.until(60).sent("1@0 1@0>b 5@60>b")
	same(t, []string{d.posts[0].request.APN, d.posts[1].request.APN, d.posts[2].request.APN}, []string{"mbms.example", "mbms.example", ""})
}

func TestNoValueOfALimitCausesAPanic(t *testing.T) {
	extremes := []int{math.MinInt, -1, 1, math.MaxInt}
	for _, pending := range extremes {
		for _, retries := range extremes {
			d := newDevice(t, consumption.Config{Random: backoff.Seeded(1), MaxPending: pending, MaxRetries: retries})
			d.wander(1, 60, d.restore)
			d.consume(none)
			d.setUp(true)
			same(t, d.until(999_999).Idle(), true)
		}
	}
}
