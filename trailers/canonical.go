package trailers

import (
	"fmt"
	"slices"
	"strings"
	"time"
)

// Canonical is the one encoding of a finding that signatures, approvals and
// single use rest on. It has the parsed values, less the signature, so that
// respelling a time makes no new finding. Each line is a name, the value's
// length in bytes, and the value.
func (f Finding) Canonical() []byte {
	stamp := func(t time.Time) string { return t.UTC().Format(time.RFC3339Nano) }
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
// many digits of the thresholds' commit it gives. Single use compares these.
func (f Finding) Essence() Finding {
	f.Source, f.KeyResult, f.Reproduce, f.Signature = "", "", "", ""
	if path, commit := f.Thresholds(); commit != "" {
		f.ThresholdsSource = path + "@" + commit[:4]
	}
	return f
}

// ClaimsAction reports whether a message has an auto-action trailer, however
// well it cites its finding.
func ClaimsAction(message string) bool {
	return slices.ContainsFunc(Split(message), func(t Trailer) bool { return strings.EqualFold(t.Key, "auto-action") })
}
