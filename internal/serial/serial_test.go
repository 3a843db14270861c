package serial

import "testing"

// An instance ID has 20 bits, and wraps to zero (RFC 3926 3.4.1).
func TestInstanceIDsAreComparedTheShorterWayRound(t *testing.T) {
	for _, c := range []struct {
		id, of uint32
		want   int64
	}{
		{7, 7, 0},
		{8, 7, 1},
		{7, 8, -1},
		{0, 0xfffff, 1},
		{0xfffff, 0, -1},
		{2, 0xffffe, 4},
		{0x7ffff, 0, 524287},
		{0x80000, 0, -524288},
		{0x100003, 1, 2},
	} {
		if got := InstancesAhead(c.id, c.of); got != c.want {
			t.Errorf("%#x is %d ahead of %#x, want %d", c.id, got, c.of, c.want)
		}
	}
}

func TestTOIsWrapOnlyWithinSixteenBits(t *testing.T) {
	for _, c := range []struct{ earlier, later uint64 }{
		{1, 2}, {1, 32768}, {65535, 1}, {40000, 2}, {65535, 65536}, {1, 70000}, {1 << 40, 1<<40 + 40000},
	} {
		if !TOIFollows(c.later, c.earlier) || TOIFollows(c.earlier, c.later) || TOIFollows(c.later, c.later) {
			t.Errorf("TOI %d should follow %d, and neither the reverse nor itself", c.later, c.earlier)
		}
	}
}
