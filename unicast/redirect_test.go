package unicast_test

import (
	"errors"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/go-mbms/mbms/unicast"
)

// follow does what a procedure does with a redirect.
func follow(link *unicast.Link, from *unicast.Request, status int, location string) (*unicast.Request, error) {
	next, err := link.Redirect(from, &unicast.Outcome{Status: status, Header: http.Header{"Location": {location}}})
	if err != nil {
		return nil, err
	}
	return link.Send(next, ignore)
}

// 9.3.7.1: a server may send the request to another one.
func TestARedirectKeepsOurQueryUnlessItHasItsOwn(t *testing.T) {
	const query = "?fileURI=a%20b&SBN=1;ESI=2"
	for location, want := range map[string]string{
		"http://b.example/other":       "http://b.example/other" + query,
		" https://b.example/other#f\t": "https://b.example/other" + query,
		"http://b.example/other?":      "http://b.example/other" + query,
		"http://b.example/other?own=1": "http://b.example/other?own=1",
		"//b.example/other":            "http://b.example/other" + query,
		"/other":                       "http://a.example/other" + query,
		"/a%2Fb c":                     "http://a.example/a%2Fb%20c" + query,
		"../up/other":                  "http://a.example/up/other" + query,
		"?own=a b":                     "http://a.example/path/repair?own=a%20b",
	} {
		link := unicast.NewLink(unicast.Config{})
		first := issue(t, link, unicast.Request{URL: "http://a.example/path/repair" + query}, ignore)
		next, err := follow(link, first, http.StatusFound, location)
		if err != nil {
			t.Errorf("%q: %v", location, err)
		} else if next.URL != want || next.HTTP(t.Context()).URL.String() != want {
			t.Errorf("%q leads to %q, want %q", location, next.URL, want)
		}
	}
}

func TestAPostStaysAPost(t *testing.T) {
	for _, status := range []int{301, 302, 303, 307, 308} {
		link := unicast.NewLink(unicast.Config{})
		first := issue(t, link, unicast.Request{
			Procedure: unicast.Reception, Method: http.MethodPost, URL: "http://a.example/report?key=1", APN: "mbms",
			Header: http.Header{"Content-Type": {"text/xml"}}, Body: []byte("<report/>"),
		}, ignore)
		next, err := follow(link, first, status, "http://b.example/in")
		if err != nil {
			t.Fatal(err)
		}
		if next.Method != http.MethodPost || string(next.Body) != "<report/>" || next.Header.Get("Content-Type") != "text/xml" ||
			next.URL != "http://b.example/in" || next.Procedure != unicast.Reception || next.APN != "mbms" ||
			next.Connection != first.Connection || next.ID == first.ID || first.URL != "http://a.example/report?key=1" {
			t.Errorf("after %d: %+v, from %+v", status, next, first)
		}
	}
}

func TestRedirectsInARowAreLimited(t *testing.T) {
	for configured, allowed := range map[int]int{0: 5, 1: 1, 8: 8, -1: 0} {
		link := unicast.NewLink(unicast.Config{MaxRedirects: configured})
		for range 2 { // each request has its own count
			request, err := issue(t, link, get(), ignore), error(nil)
			for i := range allowed {
				if request, err = follow(link, request, http.StatusFound, "/loop"); err != nil {
					t.Fatalf("redirect %d of %d: %v", i+1, allowed, err)
				}
			}
			if _, err = follow(link, request, http.StatusFound, "/loop"); !errors.Is(err, unicast.ErrLimit) || !strings.Contains(err.Error(), "MaxRedirects") {
				t.Errorf("one redirect more than %d: %v", allowed, err)
			}
		}
	}
}

func TestNoRedirectLeadsFromHTTPSToHTTP(t *testing.T) {
	link := unicast.NewLink(unicast.Config{})
	request, err := issue(t, link, get(), ignore), error(nil)
	for _, location := range []string{"https://a.example/", "//b.example/", "/path", "HTTPS://c.example/"} {
		if request, err = follow(link, request, http.StatusFound, location); err != nil || !strings.HasPrefix(request.URL, "https://") {
			t.Fatalf("%q: %v, %v", location, request, err)
		}
		for _, plain := range []string{"http://a.example/", "HTTP://a.example:443/"} {
			if _, err := follow(link, request, http.StatusFound, plain); !errors.Is(err, unicast.ErrURL) {
				t.Errorf("from %q to %q: %v", request.URL, plain, err)
			}
		}
	}
}

func TestARedirectIsCheckedLikeAnyURL(t *testing.T) {
	link := unicast.NewLink(unicast.Config{Allow: func(u *url.URL) bool { return u.Host == "example.com" }})
	first := issue(t, link, get(), ignore)
	for _, location := range []string{"http://other.example/", "//other.example", "ftp://example.com/", "file:///clip.mp4", "http://", "/%zz", "/a\r\nX-Added: 1"} {
		if _, err := follow(link, first, http.StatusFound, location); !errors.Is(err, unicast.ErrURL) {
			t.Errorf("%q: %v", location, err)
		}
	}
	checkTaken(t, link, []*unicast.Request{first})
}

func TestARedirectIsA3xxWithALocation(t *testing.T) {
	for status, want := range map[int]bool{0: false, 201: false, 299: false, 300: true, 302: true, 304: false, 308: true, 399: true, 400: false} {
		with, without := unicast.Outcome{Status: status, Header: http.Header{"Location": {"/x"}}}, unicast.Outcome{Status: status}
		if with.Redirected() != want || without.Redirected() {
			t.Errorf("status %d: %v with a Location, %v without", status, with.Redirected(), without.Redirected())
		}
	}
}
