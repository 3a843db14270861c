package fdt_test

import (
	"encoding/json"
	"math"
	"testing"
	"time"

	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/internal/spelling/spellingtest"
)

func TestMistypedNameIsReadOrNamed(t *testing.T) {
	spellingtest.CheckXML(t, everything, func(text string) (string, error) {
		instance, err := fdt.Parse(time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC), []byte(text))
		if err == nil && len(instance.Refused) > 0 {
			err = instance.Refused[0]
		}
		result, _ := json.Marshal(instance)
		return string(result), err
	})
}

func TestAnyLimitsAreSafe(t *testing.T) {
	for _, n := range []int{math.MinInt, -1, 1, math.MaxInt} {
		for _, limits := range []fdt.Limits{{MaxBytes: n}, {MaxDepth: n}} {
			if _, err := limits.Parse(time.Time{}, []byte(everything)); (err != nil) != (n == 1) {
				t.Errorf("%+v: %v", limits, err)
			}
		}
	}
}
