package distinct

import "testing"

func TestShortAndLongListsKeepTheFirstOfEach(t *testing.T) {
	for list, want := range map[string]string{"": "", "a": "a", "banana": "ban", "abracadabra": "abrcd", "zyxwvutsrq": "zyxwvutsrq"} {
		if got := string(Values([]byte(list))); got != want {
			t.Errorf("%q gave %q, want %q", list, got, want)
		}
	}
}
