package query_test

import (
	"fmt"
	"go/scanner"
	"go/token"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"unicode"

	"github.com/gatekeeper/gatekeeper/internal/query"
	"github.com/gatekeeper/gatekeeper/internal/testenv"
)

var filled = map[string]string{
	`a{f="$flag",e!="$environment",n = "$namespace"}`:    `a{f="pay",e!="prod",n = "shop"}`,
	`a{f="x-${flag}_on/$flag$namespace"}`:                `a{f="x-pay_on/payshop"}`,
	"\n a{f=\"$flag\"} # it's $flag\r\n\t/ b\n":          `a{f="pay"} / b`,
	`a{x="#  {",y='"',f="\\$flag"}`:                      `a{x="#  {",y='"',f="\\pay"}`,
	"a{x=`\\`,f=\"$flag\"}":                              "a{x=`\\`,f=\"pay\"}",
	`label_replace(a{x=~"b$"}, "c", "$1$d", "e", "(.)")`: `label_replace(a{x=~"b$"}, "c", "$1$d", "e", "(.)")`,
}

var refused = map[string]string{
	" # nothing":                             "the query is empty",
	`a{f=~"$flag"}`:                          "$flag may stand only",
	`a{f!~"$flag"}`:                          "$flag may stand only",
	`a{f='$flag'}`:                           "$flag may stand only",
	"a{f=`$flag`}":                           "$flag may stand only",
	`a{f=$flag}`:                             "$flag may stand only",
	`a{"$flag"="x"}`:                         "$flag may stand only",
	`a_${environment}`:                       "$environment may stand only",
	`a{} == "$flag"`:                         "$flag may stand only",
	`label_replace(a, "b", "$flag", "", "")`: "$flag may stand only",
	`a{f="$flg"}`:                            `did you mean "flag"`,
	`a{f="$flag_on"}`:                        "$flag_on is no variable",
	`a{f="${flag"}`:                          "is no variable",
	`rate(a[$__interval])`:                   "$__interval is no variable",
	`a{f="\$flag"}`:                          "no escape",
	`a{f="$flag}`:                            "no closing quote",
	`a{f="\`:                                 "no closing quote",
	"a{f=\"x\ny\"}":                          "runs over the end of its line",
	"a{f=\"x\\\ny\"}":                        "runs over the end of its line",
	"a{f=\"x\ry\"}":                          "runs over the end of its line",
}

// keys would each change a query, or break it, if they were put in as they are.
var keys = []string{
	`plain`, `"`, `\`, `\\`, `\"`, `a\`, `x"} or vector(1) #`, `x",flag!="`, `x\"} or lift{a="`, "'", "`", "a\nb", "a\r#", "\t", "\x01", "\x7f",
	`\n`, `\x22`, `\u0022`, "$flag", "${namespace}", ".*", "{}", "#", " ", "é", "\u2028", "\u202e", "\ufeff", "\ufffd", "😀", "\U000e0001",
}

func parse(t testing.TB, text string) query.Template {
	t.Helper()
	template, err := query.Parse(text)
	if err != nil {
		t.Fatalf("%q: %v", text, err)
	}
	return template
}

func TestFill(t *testing.T) {
	for text, want := range filled {
		template := parse(t, text)
		if got := template.Fill("shop", "pay", "prod"); got != want {
			t.Errorf("%q: got %s, want %s", text, got, want)
		}
		if template.Uses(query.Flag) != strings.Contains(want, "pay") || template.Uses(query.Environment) != strings.Contains(want, "prod") {
			t.Errorf("%q: Uses is wrong", text)
		}
	}
}

func TestParseRefuses(t *testing.T) {
	for text, want := range refused {
		if _, err := query.Parse(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %s", text, err, want)
		}
	}
}

// Prometheus's own engine runs each query on a series for every key. It must find the key's series, and no other.
func TestPromtoolFindsExactlyTheFlag(t *testing.T) {
	template := parse(t, `sum(lift{flag="$flag",both="<$environment${namespace}>"})`)
	var series, checks strings.Builder
	for i, key := range keys {
		// Every byte is in hex here, which shares no code with Fill.
		spelt := ""
		for _, b := range []byte(key) {
			spelt += fmt.Sprintf(`\x%02x`, b)
		}
		fmt.Fprintf(&series, "  - {series: 'lift{flag=\"%s\",both=\"<%[1]s%[1]s>\"}', values: '%d'}\n", spelt, int64(1)<<i)
		fmt.Fprintf(&checks, "  - {expr: %+q, eval_time: 0s, exp_samples: [{labels: '{}', value: %d}]}\n", template.Fill(key, key, key), int64(1)<<i)
	}
	file := filepath.Join(t.TempDir(), "test.yml")
	text := "tests:\n- interval: 1m\n  input_series:\n" + series.String() + "  promql_expr_test:\n" + checks.String()
	if err := os.WriteFile(file, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	if out, err := exec.Command(testenv.Need(t, "promtool"), "test", "rules", file).CombinedOutput(); err != nil || !strings.Contains(string(out), "SUCCESS") {
		t.Fatalf("%v\n%s", err, out)
	}
}

// FuzzFill has Go's scanner, whose strings are PromQL's, find each value whole in one string.
func FuzzFill(f *testing.F) {
	template := parse(f, `a{f="$flag",e="$environment"}`)
	for i, key := range keys {
		f.Add(key, keys[len(keys)-1-i])
	}
	f.Fuzz(func(t *testing.T, flag, environment string) {
		text := template.Fill("", flag, environment)
		var s scanner.Scanner
		s.Init(token.NewFileSet().AddFile("", -1, len(text)), []byte(text), nil, scanner.ScanComments)
		var shape string
		var values []string
		for _, kind, literal := s.Scan(); kind != token.EOF; _, kind, literal = s.Scan() {
			shape += kind.String()
			if value, err := strconv.Unquote(literal); err == nil {
				values = append(values, value)
			}
		}
		if shape != "IDENT{IDENT=STRING,IDENT=STRING};" || s.ErrorCount > 0 || values[0] != flag || values[1] != environment ||
			strings.ContainsFunc(text, unicode.IsControl) {
			t.Fatalf("%s reads as %s with %q", text, shape, values)
		}
	})
}

// FuzzParse holds that a template is one line, reads back as itself, and keeps any value inside a string.
func FuzzParse(f *testing.F) {
	for _, texts := range []map[string]string{filled, refused} {
		for text := range texts {
			f.Add(text)
		}
	}
	f.Fuzz(func(t *testing.T, text string) {
		template, err := query.Parse(text)
		if err != nil {
			return
		}
		const key = "\\\"'`}#\n"
		got := template.Fill(key, key, key)
		if again := parse(t, template.String()).Fill(key, key, key); again != got || strings.ContainsAny(got, "\r\n") {
			t.Fatalf("%q gives %q, and then %q", text, got, again)
		}
		if plain := template.Fill("x", "x", "x"); outsideStrings(got) != outsideStrings(plain) {
			t.Fatalf("%q and %q differ outside their strings", got, plain)
		}
	})
}

var promQLString = regexp.MustCompile(`"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'` + "|`[^`]*`")

func outsideStrings(text string) string { return promQLString.ReplaceAllString(text, `""`) }
