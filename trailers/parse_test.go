package trailers

import (
	"errors"
	"strings"
	"testing"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/google/go-cmp/cmp"

	"github.com/gatekeeper/gatekeeper/internal/limit"
)

const block = `auto-action: disable_flag
agent: watcher@v1.4.2
policy: watcher@3
trigger: T007
finding-source: s3://data/checkout/
finding-time-range: 2026-05-08T14:00:00Z..2026-05-08T14:30:00Z
finding-query: telemetry.summary@1
finding-query-version: 1
finding-executed-at: 2026-05-08T14:32:13Z
finding-record-count: 4280
finding-thresholds-source: queries/thresholds.toml@a1b2c3d
finding-key-result: lift=0.052 p=0.0008
finding-reproduce: exd telemetry summary --since 30m
`

const example = "Disable checkout\n\n" + block

func cited() Citation {
	at := func(m, s int) time.Time { return time.Date(2026, 5, 8, 14, m, s, 0, time.UTC) }
	return Citation{"disable_flag", "watcher@v1.4.2", "watcher", 3, Finding{
		Trigger: "T007", Source: "s3://data/checkout/", From: at(0, 0), To: at(30, 0), Query: "telemetry.summary", QueryVersion: 1,
		ExecutedAt: at(32, 13), RecordCount: 4280, ThresholdsSource: "queries/thresholds.toml@a1b2c3d",
		KeyResult: "lift=0.052 p=0.0008", Reproduce: "exd telemetry summary --since 30m",
	}}
}

func edit(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(example) }

func TestParseAccepts(t *testing.T) {
	for name, message := range map[string]string{
		"plain":             example,
		"no last newline":   strings.TrimSpace(example),
		"BOM":               "\ufeff" + example,
		"folded CRLF":       edit(" --since", "\r\n\t--since", "\n", "\r\n"),
		"letter case":       edit("trigger", "TRIGGER", "finding-", "Finding-"),
		"other trailers":    example + "Signed-off-by: Ren\xe9 <r@example.com>\nagents: 2\n",
		"legacy prose":      "Caf\xe9\n\n\x93quoted\x94\n\n" + block,
		"divider":           "s\n\n---\n\n" + block,
		"comments":          example + "\n# Please enter the commit message\n",
		"keys in the prose": "s\n\ntrigger: T001\n\n" + block,
		"offsets":           edit("14:32:13Z", "20:02:13.000+05:30", "T14:00:00Z", "t14:00:00z"),
		"bare query":        edit("summary@1", "summary"),
		"at the limit":      strings.Repeat("x", limit.MessageBytes-len(example)) + example,
	} {
		t.Run(name, func(t *testing.T) {
			got, err := Parse(message)
			if diff := cmp.Diff(cited(), got); err != nil || diff != "" {
				t.Errorf("error %v, (-want +got):\n%s", err, diff)
			}
		})
	}
}

func TestParseRefuses(t *testing.T) {
	type want = []string // "key|part of the message" for each problem
	for name, c := range map[string]struct {
		message string
		want    want
	}{
		"nothing":           {"", want{"|no trailers"}},
		"prose":             {"s\n\nbody\n", want{"|missing: auto-action, agent"}},
		"missing":           {edit("trigger: T007\n", ""), want{"trigger|is missing"}},
		"empty":             {edit(" watcher@v1.4.2", ""), want{"agent|is empty"}},
		"invisible value":   {edit("watcher@v1.4.2", "\u00a0\u200b"), want{"agent|is empty"}},
		"twice":             {example + "Trigger: T001\n", want{"trigger|2 times"}},
		"optional twice":    {example + "finding-subject: a\nfinding-subject: a\n", want{"finding-subject|2 times"}},
		"optional empty":    {example + "finding-signature:\n", want{"finding-signature|is empty"}},
		"misspelt":          {edit("trigger", "triger"), want{`trigger|"triger"; did you mean "trigger"?`}},
		"underscore":        {edit("auto-action", "auto_action"), want{`|not a trailer (line 3, "auto_action`, "auto-action|did you mean"}},
		"T000":              {edit("T007", "T000"), want{"trigger|T001 to T099"}},
		"T100":              {edit("T007", "T100"), want{"trigger|T001 to T099"}},
		"policy unnumbered": {edit("watcher@3", "watcher"), want{"policy|name@version"}},
		"policy 0":          {edit("watcher@3", "watcher@0"), want{"policy|at least 1"}},
		"no offset":         {edit("13Z", "13"), want{"finding-executed-at|RFC 3339"}},
		"short hour":        {edit("T14:32", "T4:32"), want{"finding-executed-at|RFC 3339"}},
		"no such day":       {edit("05-08T14:32", "02-30T14:32"), want{"finding-executed-at|RFC 3339"}},
		"backwards":         {edit("14:30:00Z", "14:30:00+01:00"), want{"finding-time-range|backwards"}},
		"versions differ":   {edit("summary@1", "summary@2"), want{"finding-query-version|must agree"}},
		"overflow":          {edit("4280", strings.Repeat("9", 5000)), want{`finding-record-count|9"...;`}},
		"branch as commit":  {edit("a1b2c3d", "main"), want{"finding-thresholds-source|hex"}},
		"all at once": {edit("T007", "\x1b[2J", "4280", "-1", "agent", "x"),
			want{"agent|missing", `trigger|"\x1b[2J"`, "finding-record-count|non-negative"}},
		"earlier": {example + "\nSigned-off-by: a\n",
			want{`|earlier paragraph, and only the last one counts (it starts at line 17, "Signed-off-by: a")`}},
		"split":            {edit("policy:", "\npolicy:"), want{"|split by a blank line"}},
		"under subject":    {"s\n" + block, want{"|no blank line above"}},
		"under fix: title": {"fix: s\n" + block, want{"|no blank line above"}},
		"under prose":      {"s\n\nbody\n" + block, want{"|no blank line above"}},
		"false blank":      {"s\n\u00a0\n" + block, want{"|line 2 looks blank but has a no-break space"}},
		"no subject":       {block, want{"|no subject"}},
		"BOM, no subject":  {"\ufeff" + block, want{"|no subject"}},
		"wrapped":          {edit(" --since", "\n--since"), want{`|line 16, "--since 30m"`}},
		"indented":         {edit("\n", "\n    "), want{"|indented"}},
		"one indented":     {edit("policy:", " policy:"), want{"policy|indented"}},
		"commented":        {edit("policy:", "# policy:"), want{"policy|comments"}},
		"bullets":          {"s\n" + strings.ReplaceAll("\n"+strings.TrimSpace(block), "\n", "\n- "), want{"|bullet"}},
		"scissors":         {"s\n\n" + scissors + block, want{"|scissors"}},
		"no-break space":   {edit(" disable", "\u00a0disable"), want{"auto-action|no-break space (U+00A0)"}},
		"curly":            {edit("T007", "“T007”"), want{"trigger|curly quote"}},
		"dash in key":      {edit("auto-", "auto–"), want{"auto-action|typographic dash", "|not a trailer"}},
		"legacy value":     {edit("lift", "caf\xe9"), want{"finding-key-result|Windows-1252"}},
		"UTF-16":           {"\xff\xfe" + strings.Join(strings.Split(example, ""), "\x00") + "\x00", want{"|UTF-16LE"}},
		"bare CR":          {edit("\n", "\r") + "\n", want{"|bare CR"}},
		"NUL":              {example + "\x00trigger: T001\n", want{"|NUL"}},
		"too long":         {strings.Repeat("x", limit.MessageBytes) + example, want{"|64 KiB"}},
	} {
		t.Run(name, func(t *testing.T) {
			got, err := Parse(c.message)
			e, ok := errors.AsType[*Error](err)
			if !ok || got != (Citation{}) || len(e.Problems) != len(c.want) {
				t.Fatalf("got %+v, %v; want %q", got, err, c.want)
			}
			for i, p := range e.Problems {
				if key, text, _ := strings.Cut(c.want[i], "|"); p.Key != key || !strings.Contains(p.Message, text) {
					t.Errorf("got %+v, want %q", p, c.want[i])
				}
			}
		})
	}
}

func TestThresholds(t *testing.T) {
	long := "a@" + strings.Repeat("0", 65)
	for source, want := range map[string][2]string{
		"built-in": {}, "q/a@b.toml@A1B2": {"q/a@b.toml", "a1b2"}, long[:66]: {"a", long[2:66]},
		long: {long}, "a@123": {"a@123"}, "@1234": {"@1234"}, "a@12g4": {"a@12g4"},
	} {
		if path, commit := (Finding{ThresholdsSource: source}).Thresholds(); [2]string{path, commit} != want {
			t.Errorf("%q gives %q, %q; want %q", source, path, commit, want)
		}
	}
}

func TestFormat(t *testing.T) {
	c := cited()
	if diff := cmp.Diff(block, c.Format()); diff != "" {
		t.Error(diff)
	}
	c.Finding.Subject, c.Finding.Signature, c.Finding.Reproduce = "checkout/a", "c2ln", "run “it”\u00a0now"
	c.Finding.ExecutedAt = c.Finding.ExecutedAt.Add(time.Nanosecond)
	got, err := Parse("s\n\n" + c.Format())
	if diff := cmp.Diff(c, got); err != nil || diff != "" {
		t.Errorf("error %v, (-want +got):\n%s", err, diff)
	}
}

func FuzzFormat(f *testing.F) {
	f.Add("x\nfinding-subject: other\r\n\n\x00#")
	f.Fuzz(func(t *testing.T, s string) {
		c := Citation{s, s, s, 1, Finding{
			Trigger: s, Source: s, Query: s, ThresholdsSource: s, KeyResult: s, Reproduce: s, Subject: "a" + s, Signature: s + "a",
		}}
		if text := c.Format(); strings.Count(text, "\n") != 15 || len(Split("s\n\n"+text)) != 15 {
			t.Errorf("want 15 trailers, got %q", text)
		}
	})
}

func FuzzParse(f *testing.F) {
	for _, seed := range []string{example, block, "s\n" + block, example + "\nx\n", "\ufeff#\n \nagent: a\nb", "s\n\nagent: a\nConflicts:\n\tpolicy: b\n"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, message string) {
		c, err := Parse(message)
		if e, ok := errors.AsType[*Error](err); ok {
			for _, p := range e.Problems {
				if text := p.Message + p.Hint; p.Hint == "" || len(text) > 2500 || !utf8.ValidString(text) || strings.ContainsFunc(text, unicode.IsControl) {
					t.Errorf("unfit to show: %q", p)
				}
			}
			return
		}
		again, err := Parse("s\n\n" + c.Format())
		if diff := cmp.Diff(c, again); len(message) < limit.MessageBytes/2 && (err != nil || diff != "") {
			t.Errorf("error %v, (-first +again):\n%s", err, diff)
		}
	})
}
