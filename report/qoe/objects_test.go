package qoe_test

import (
	"slices"
	"testing"

	"github.com/go-mbms/mbms/report/qoe"
)

// short returns a lost object with one block for each underrun.
func short(size int64, underruns ...int) qoe.ObjectLost {
	lost := qoe.ObjectLost{Size: size}
	for _, u := range underruns {
		lost.FailedBlocks = append(lost.FailedBlocks, qoe.Block{Received: 100 + u, Total: 100})
	}
	return lost
}

// 8.4.2.11. A period holds its first instant and not its last, unless the
// session ends there.
func TestObjectsAreCountedInTheirPeriod(t *testing.T) {
	m := download(t, "metrics={Object_Loss};rate=End;resolution=10")
	feed(t, m, event{0, qoe.ObjectReceived{}}, event{9_999, qoe.ObjectReceived{}}, event{10_000, short(1)},
		event{35_000, qoe.ObjectReceived{}}, event{40_000, short(1)})
	same(t, flatten(finish(t, m, 40_000)), values{"numberOfLostObjects": "0 1 0 1", "numberOfReceivedObjects": "2 0 0 1"})
}

func TestADownloadWithNoObjectsReportsZero(t *testing.T) {
	same(t, flatten(finish(t, download(t, everything), 5_000)),
		values{"numberOfLostObjects": "0", "numberOfReceivedObjects": "0", "symbolCountUnderrun": "{}"})
}

// 8.4.2.12. The first two results are the clause's examples.
func TestSymbolCountUnderrun(t *testing.T) {
	times := func(n, underrun int) []int { return slices.Repeat([]int{underrun}, n) }
	for _, c := range []struct {
		name, parameters string
		lost             []qoe.ObjectLost
		want             string
	}{
		{"one period", "", []qoe.ObjectLost{short(1, times(4, 0)...), short(1, times(2, -9)...), short(1, times(6, -4)...)},
			"{(-9,2)(-4,6)(0,4)}"},
		{"empty periods", "resolution=10", []qoe.ObjectLost{short(1, slices.Concat(times(5, -1), times(3, -2), times(1, -3))...)},
			"{(-3,1)(-2,3)(-1,5)} {} {}"},
		{"the default range is -10 to 0", "", []qoe.ObjectLost{short(1, -100, -11, -10, 0, 3)}, "{(-10,3)(0,2)}"},
		{"bins start at the bottom", "B=-7;T=+2;S=4", []qoe.ObjectLost{short(1, -8, -7, -4, -3, 0, 1, 2, 9)}, "{(-7,3)(-3,2)(1,3)}"},
		{"a bin wider than the range", "S=99999999999999999999", []qoe.ObjectLost{short(1, -5, 0)}, "{(-10,2)}"},
		{"sizes from Y to Z", "Y=10;Z=20", []qoe.ObjectLost{short(9, -1), short(10, -2), short(20, -3), short(21, -4), short(-1, -5)},
			"{(-3,1)(-2,1)}"},
		{"sizes past 32 bits", "Y=5000000000", []qoe.ObjectLost{short(4_999_999_999, -1), short(5_000_000_000, -2)}, "{(-2,1)}"},
		{"an unknown size with no restriction", "", []qoe.ObjectLost{short(-1, -5)}, "{(-5,1)}"},
	} {
		t.Run(c.name, func(t *testing.T) {
			m := download(t, "metrics={Distribution_of_Symbol_Count_Underrun};rate=End;"+c.parameters)
			for _, lost := range c.lost {
				feed(t, m, event{1_000, lost})
			}
			same(t, flatten(finish(t, m, 30_000)), values{"symbolCountUnderrun": c.want})
		})
	}
}
