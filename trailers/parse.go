package trailers

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"
	"unicode/utf8"

	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/limit"
	"github.com/gatekeeper/gatekeeper/internal/names"
	"github.com/gatekeeper/gatekeeper/internal/safetext"
)

// A field is one key of a citation.
type field struct {
	key, example string
	text         *string                // where free text goes, or else
	read         func(string) (ok bool) // stores a value that has a form
	form         string
}

// fields lists the keys in the order of the block, each bound to its place in c.
func fields(c *Citation) []field {
	f := &c.Finding
	return []field{
		{key: keyAction, example: "disable_flag", form: "an action key",
			read: func(s string) bool { c.Action = s; return true }},
		{key: keyAgent, example: "regression-watcher@v1.4.2", text: &c.Agent},
		{key: keyPolicy, example: "regression-watcher@1", form: "name@version, with a version of at least 1",
			read: func(s string) bool {
				name, version, _ := cutVersion(s)
				c.Policy = name
				return name != "" && readCount(version, &c.PolicyVersion) && c.PolicyVersion > 0
			}},
		{key: keyTrigger, example: "T007", form: "a code from T001 to T099",
			read: func(s string) bool {
				f.Trigger = s
				return names.IsDiagnostic(s)
			}},
		{key: keySource, example: "s3://acme-data/exd/checkout/2026-05-08/", text: &f.Source},
		{key: keyTimeRange, example: "2026-05-08T14:00:00Z..2026-05-08T14:30:00Z", form: `two RFC 3339 times joined by ".."`,
			read: func(s string) bool {
				from, to, _ := strings.Cut(s, "..")
				return readTime(from, &f.From) && readTime(to, &f.To)
			}},
		{key: keyQuery, example: "telemetry.summary@1", form: "name@version, with a whole number as the version",
			read: func(s string) bool {
				name, version, found := cutVersion(s)
				f.Query = name
				return name != "" && (!found || readCount(version, new(int64)))
			}},
		{key: keyQueryVersion, example: "1", form: countForm,
			read: func(s string) bool { return readCount(s, &f.QueryVersion) }},
		{key: keyExecutedAt, example: "2026-05-08T14:32:13Z", form: "an RFC 3339 time, with Z or an offset",
			read: func(s string) bool { return readTime(s, &f.ExecutedAt) }},
		{key: keyRecordCount, example: "4280", form: countForm,
			read: func(s string) bool { return readCount(s, &f.RecordCount) }},
		{key: keyThresholds, example: "queries/thresholds.toml@a1b2c3d", form: `"built-in" or path@commit, with a commit id of 4 to 64 hex digits`,
			read: func(s string) bool {
				f.ThresholdsSource = s
				_, commit := f.Thresholds()
				return s == builtIn || commit != ""
			}},
		{key: keyKeyResult, example: "error_rate_lift=0.052 p=0.0008", text: &f.KeyResult},
		{key: keyReproduce, example: "exd telemetry summary --flag checkout-redesign --since 30m", text: &f.Reproduce},
		{key: keySubject, example: "checkout/checkout-redesign", text: &f.Subject},
		{key: keySignature, example: "<the detector's signature>", text: &f.Signature},
	}
}

const countForm = "a non-negative 64-bit integer, in digits only"

func (f field) hint() string { return fmt.Sprintf("write it like %q", f.key+": "+f.example) }

// Parse reads the citation in a commit message. The error is an [*Error],
// and comes with the zero Citation. Trailers with other keys are ignored.
func Parse(message string) (Citation, error) {
	if p := unreadable(message); p != nil {
		return Citation{}, &Error{[]Problem{*p}}
	}
	written := map[string][]string{}
	for _, t := range Split(message) {
		key := strings.ToLower(t.Key)
		written[key] = append(written[key], oneLine(t.Value))
	}
	var (
		c        Citation
		missing  []field
		problems []Problem
		valid    = map[string]string{}
		all      = fields(&c)
	)
	for _, f := range all {
		if values := written[f.key]; len(values) == 0 {
			if !isOptional(f.key) {
				missing = append(missing, f)
			}
		} else if p := f.store(values); p != nil {
			problems = append(problems, *p)
		} else {
			valid[f.key] = values[0]
		}
	}
	problems = append(problems, disagreements(c.Finding, valid)...)
	if len(missing) > 0 {
		problems = append(explainMissing(message, missing, all), problems...)
	}
	if len(problems) > 0 {
		return Citation{}, &Error{problems}
	}
	return c, nil
}

// unreadable finds what spoils a whole message. A legacy byte does not: it
// matters only in a value that is read.
func unreadable(message string) *Problem {
	if err := limit.Bytes("the commit message", int64(len(message)), limit.MessageBytes); err != nil {
		return &Problem{Message: err.Error(), Hint: "shorten it; link to logs instead of pasting them"}
	}
	const hint = "write the message as UTF-8 text with LF or CRLF line ends, and commit again"
	nul := strings.Contains(message, "\x00")
	wide := nul || strings.HasPrefix(message, "\xff\xfe") || strings.HasPrefix(message, "\xfe\xff")
	if wide || !strings.Contains(strings.TrimSuffix(message, "\n"), "\n") {
		// Git ends even a message of bare CRs with an LF.
		if cause := encodingFault(strings.TrimSuffix(message, "\n")); cause != "" && (wide || utf8.ValidString(message)) {
			return &Problem{Message: "the commit message is unreadable: " + cause, Hint: hint}
		}
	}
	if nul {
		return &Problem{Message: "the commit message has a NUL byte, and git shows nothing after it", Hint: hint}
	}
	return nil
}

func encodingFault(s string) string {
	_, err := doc.Text([]byte(s))
	if e, ok := errors.AsType[*doc.Error](err); ok {
		return e.Message
	}
	return ""
}

// store reads the values that were given for f, of which there must be one.
func (f field) store(values []string) *Problem {
	value := values[0]
	fail := func(hint, format string, args ...any) *Problem {
		return &Problem{Key: f.key, Message: f.key + " " + fmt.Sprintf(format, args...), Hint: hint}
	}
	switch odd := firstLookalike(value); {
	case len(values) > 1:
		return fail("keep one of them", "appears %d times, first as %s and then as %s; it may appear once",
			len(values), safetext.Quote(value), safetext.Quote(values[1]))
	case isBlank(withoutLookalikes(value)):
		return fail(f.hint(), "is empty")
	case !utf8.ValidString(value):
		return fail("write the message as UTF-8, and commit again", "is %s: %s", safetext.Quote(value), encodingFault(value))
	case f.text != nil:
		*f.text = value
	case odd != "":
		return fail("retype it in plain characters", "is %s, which has %s; it must be %s", safetext.Quote(value), odd, f.form)
	case !f.read(value):
		return fail(f.hint(), "is %s; it must be %s", safetext.Quote(value), f.form)
	}
	return nil
}

// disagreements checks the values that are valid when taken alone.
func disagreements(f Finding, valid map[string]string) []Problem {
	var problems []Problem
	if span := valid[keyTimeRange]; span != "" && f.To.Before(f.From) {
		problems = append(problems, Problem{keyTimeRange,
			fmt.Sprintf("%s is %s, which runs backwards", keyTimeRange, safetext.Quote(span)), "put the earlier time first"})
	}
	var cited int64
	_, version, _ := cutVersion(valid[keyQuery])
	if valid[keyQueryVersion] != "" && readCount(version, &cited) && cited != f.QueryVersion {
		problems = append(problems, Problem{keyQueryVersion,
			fmt.Sprintf("%s is %d, but %s is %s; they must agree", keyQueryVersion, f.QueryVersion, keyQuery, safetext.Quote(valid[keyQuery])),
			"take both from the finding's query_version"})
	}
	return problems
}

func readCount(s string, n *int64) bool {
	var err error
	*n, err = strconv.ParseInt(s, 10, 64)
	return err == nil && strings.Trim(s, "0123456789") == ""
}

// time.Parse alone also takes one-digit hours, decimal commas and +24:60.
var rfc3339 = sync.OnceValue(func() *regexp.Regexp {
	return regexp.MustCompile(`^\d{4}-\d\d-\d\d[Tt]\d\d:\d\d:\d\d(\.\d+)?([Zz]|[+-]([01]\d|2[0-3]):[0-5]\d)$`)
})

func readTime(s string, t *time.Time) bool {
	if !rfc3339().MatchString(s) {
		return false
	}
	parsed, err := time.Parse(time.RFC3339, strings.ToUpper(s))
	*t = parsed.UTC()
	// An offset can carry the year past what RFC 3339 can write in UTC.
	return err == nil && t.Year() >= 0 && t.Year() <= 9999
}

// ClaimsAction reports whether a message has an auto-action trailer, however
// well it cites its finding.
func ClaimsAction(message string) bool {
	return slices.ContainsFunc(Split(message), func(t Trailer) bool { return strings.EqualFold(t.Key, keyAction) })
}
