package trailers

import (
	"fmt"
	"strings"
)

// Canonical is the one encoding of a finding that signatures and approvals
// rest on. It has the parsed values, less the signature, so that
// respelling a time makes no new finding. Each line is a name, the value's
// length in bytes, and the value.
func (f Finding) Canonical() []byte {
	path, commit := f.Thresholds()
	text := []byte("gatekeeper finding 1\n")
	for _, field := range [][2]string{
		{"trigger", f.Trigger}, {"subject", f.Subject}, {"source", f.Source}, {"from", stamp(f.From)}, {"to", stamp(f.To)},
		{"query", f.Query}, {"query-version", fmt.Sprint(f.QueryVersion)}, {"executed-at", stamp(f.ExecutedAt)},
		{"record-count", fmt.Sprint(f.RecordCount)}, {"thresholds-path", path}, {"thresholds-commit", commit},
		{"key-result", f.KeyResult}, {"reproduce", f.Reproduce},
	} {
		// Folding a trailer changes only its white space.
		value := strings.Join(strings.Fields(field[1]), " ")
		text = fmt.Appendf(text, "%s %d %s\n", field[0], len(value), value)
	}
	return text
}

// Essence is the finding without what can be reworded: its free text, and how
// many digits of the thresholds' commit it gives.
func (f Finding) Essence() Finding {
	f.Source, f.KeyResult, f.Reproduce, f.Signature = "", "", "", ""
	if path, commit := f.Thresholds(); commit != "" {
		f.ThresholdsSource = path + "@" + commit[:4]
	}
	return f
}
