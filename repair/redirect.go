package repair

import (
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/go-mbms/mbms/internal/urlquery"
	"github.com/go-mbms/mbms/unicast"
)

// handleRedirect follows a redirect to another server, or to a broadcast repair
// session (9.3.7.1, 9.3.7.3).
func (p *Procedure) handleRedirect(now time.Time, x *exchange, outcome *unicast.Outcome) {
	if x.purpose == forData && carriesSDP(outcome) {
		p.sentToBroadcast(now, x.file, outcome.Body)
		return
	}
	next, err := p.config.Link.Redirect(x.request, outcome)
	switch {
	case err != nil:
		p.redirectFailed(now, x, err)
	case x.purpose == forData:
		p.redirectData(now, x, next, strings.TrimSpace(outcome.Header.Get("Location")))
	default:
		p.follow(now, x, next)
	}
}

func (p *Procedure) redirectData(now time.Time, x *exchange, next unicast.Request, location string) {
	// The Link has carried the old query over to a Location that has none.
	target := next.URL
	hasQuery := queryOf(location) != ""
	if !hasQuery {
		target, _, _ = strings.Cut(target, "?")
	}
	announced := target == p.settings.broadcastURI() || location == p.settings.broadcastURI()
	switch {
	case announced && p.settings.BroadcastSDP != nil:
		p.sentToBroadcast(now, x.file, p.settings.BroadcastSDP)
		return
	case announced || (namesSDP(target) && !describesSDP(x.file.Description)):
		x.purpose = forRedirectSDP
		next.URL = target
		next.Header, next.Decode = nil, nil
		next.MaxBody = p.config.MaxDocumentSize
		p.follow(now, x, next)
		return
	case x.file.Attempt.Ranges:
		next.URL = target // the old query may hold a key that is for the old server alone
	case hasQuery && !namesFiles(queryOf(target)):
		next.URL = urlquery.Join(target, x.query)
	}
	x.server = serverKey(target, x.file.Attempt.Ranges)
	if status := p.servers.Statuses[x.server]; status.Overloaded && status.Dropped {
		p.ruleOut(now, x.file, errRedirectToOverloaded)
		return
	}
	p.follow(now, x, next)
}

func (p *Procedure) follow(now time.Time, x *exchange, next unicast.Request) {
	if err := p.send(now, x, next); err != nil {
		p.redirectFailed(now, x, err)
	}
}

func (p *Procedure) redirectFailed(now time.Time, x *exchange, err error) {
	switch _, overloaded := err.(*unicast.OverloadError); {
	case x.purpose != forData:
		p.handleDocument(now, x, nil, err)
	case overloaded:
		p.ruleOut(now, x.file, err) // the server that redirected may serve other files
	default:
		p.drop(now, x.file, serverStatus{Dropped: true}, err)
	}
}

func queryOf(uri string) string {
	uri, _, _ = strings.Cut(uri, "#")
	_, query, _ := strings.Cut(uri, "?")
	return query
}

// namesFiles reports whether a query is a repair request already (9.3.6.1).
func namesFiles(query string) bool {
	return slices.ContainsFunc(strings.Split(query, "&"), func(argument string) bool {
		name, _, _ := strings.Cut(argument, "=")
		return name == "fileURI" || name == "fdtInstanceId" || name == "fdtGroupId"
	})
}

func originOf(uri string) string {
	parsed, err := url.Parse(uri)
	if err != nil {
		return uri
	}
	return parsed.Scheme + "://" + parsed.Host
}
