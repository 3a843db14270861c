package unicast

import (
	"encoding/json"
	"fmt"
	"time"
)

// MarshalJSON saves what the link knows of its servers: each Retry-After and each
// pause. Requests in flight are for their procedures to send again.
func (l *Link) MarshalJSON() ([]byte, error) { return json.Marshal(l.health) }

// UnmarshalJSON gives a link from [NewLink] what another had saved. After an error
// the link is as it was.
func (l *Link) UnmarshalJSON(data []byte) error {
	var saved health
	if err := json.Unmarshal(data, &saved); err != nil {
		return fmt.Errorf("unicast state: %w", err)
	}
	if count := max(len(saved.Overloads), len(saved.Pauses)); count > maxServers {
		return fmt.Errorf("unicast state: it has %d servers, and the most is %d", count, maxServers)
	}
	for server, said := range saved.Overloads {
		if !said.within(maxWait) {
			return fmt.Errorf("unicast state: %s has a Retry-After of %v", server, said.Length)
		}
	}
	for service, paused := range saved.Pauses {
		// A pause has a fixed part and a random one, each of at most maxWait.
		if !paused.within(2*maxWait) || paused.Failures < 0 || paused.Failures > maxDoublings {
			return fmt.Errorf("unicast state: %s has a pause of %v after %d failures", service, paused.Length, paused.Failures)
		}
	}
	l.health = saved
	return nil
}

// RestoreOverload gives the link a Retry-After that was saved apart from it, and that
// was heard at the given time. If the link has one for that server, it keeps its own.
func (l *Link) RestoreOverload(heard time.Time, saved OverloadError) {
	server := origin(parseLeniently(saved.Server))
	if _, known := l.health.Overloads[server]; !known {
		span := wait{From: heard, Length: boundRetryAfter(saved.Until.Sub(heard))}
		l.health.Overloads = put(l.health.Overloads, server, overload{wait: span, Status: saved.Status, Procedure: saved.Procedure})
	}
}

func (w wait) within(most time.Duration) bool { return 0 <= w.Length && w.Length <= most }
