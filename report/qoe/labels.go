package qoe

import (
	"fmt"
	"strings"
	"time"
)

func (o CellChanged) apply(m *Meter) error {
	id, err := cleanCell(o.ID)
	if err != nil {
		return err
	}
	m.Cell = id
	m.Session.get(networkResource).setLabel(m.Clock.Elapsed, id)
	return nil
}

// cleanCell checks for five or six digits of PLMN, then seven or eight
// hexadecimal ones (8.4.2.8).
func cleanCell(given string) (string, error) {
	id := strings.ToUpper(strings.TrimSpace(given))
	if len(id) < 12 || len(id) > 14 ||
		strings.Trim(id[:5], "0123456789") != "" || strings.Trim(id, "0123456789ABCDEF") != "" {
		return "", fmt.Errorf("cell %.40q is neither a CGI nor an ECGI", given)
	}
	return id, nil
}

func (o CodecChanged) apply(m *Meter) error {
	t, err := m.track(o.Media)
	if err != nil {
		return err
	}
	codec, err := o.Codec.clean()
	if err != nil {
		return err
	}
	if t.SizeFromSDP && codec.ImageSize != "" {
		// 8.4.2.10 asks for the size actually used, and not the one negotiated.
		t.SizeFromSDP = false
		t.Series.get(codecImageSize).replaceLabels(codec.ImageSize)
	}
	t.Codec = codec.or(t.Codec)
	t.labelCodec(m.Clock.Elapsed)
	return nil
}

func (t *track) labelCodec(now time.Duration) {
	t.Series.get(codecInfo).setLabel(now, t.Codec.Info)
	t.Series.get(codecProfileLevel).setLabel(now, t.Codec.ProfileLevel)
	t.Series.get(codecImageSize).setLabel(now, t.Codec.ImageSize)
}
