package duration

import (
	"testing"
	"time"
)

func TestParse(t *testing.T) {
	for text, want := range map[string]time.Duration{
		"10m": 10 * time.Minute, "90d": 90 * day, "1d12h": 36 * time.Hour, "1.5d": 36 * time.Hour,
		"": 0, "10": 0, "0s": 0, "-1h": 0, "d": 0, "1d-1h": 0, "1h1d": 0, "10 m": 0, "999999999d": 0,
	} {
		if got, err := Parse(text); got != want || (err != nil) != (want == 0) {
			t.Errorf("Parse(%q) = %v, %v; want %v", text, got, err, want)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add("1d2h3m4.5s")
	f.Fuzz(func(t *testing.T, text string) {
		d, err := Parse(text)
		if err != nil || d > 99*365*day {
			return
		}
		if again, err := Parse(Format(d)); d <= 0 || again != d {
			t.Errorf("%q is %v, written %q, which is %v, %v", text, d, Format(d), again, err)
		}
	})
}
