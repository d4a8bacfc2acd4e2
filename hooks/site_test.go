package hooks

import "testing"

func FuzzParseRecord(f *testing.F) {
	f.Add(string(site{root: "/r", source: SSH, id: "x", binary: "/b", hooks: "/r/hooks"}.record()))
	f.Fuzz(func(t *testing.T, text string) {
		s, err := parseRecord("/r", text)
		if err != nil || s.source == GitHub {
			return
		}
		again, err := parseRecord("/r", string(s.record()))
		must(t, err)
		if again.origin = s.origin; again != s {
			t.Fatalf("%+v came back as %+v", s, again)
		}
	})
}
