package kube_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/gatekeeper/gatekeeper/internal/manifest"
	"github.com/gatekeeper/gatekeeper/internal/manifest/kube"
)

func TestLint(t *testing.T) {
	wrong := strings.Replace(payJSON, `Variant": "on"`, `Variant": "of"`, 1)
	older := "apiVersion: core.openfeature.dev/v1alpha2\nkind: FeatureFlagConfiguration\nmetadata: {name: a}\nspec:\n  featureFlagSpec:"
	greeting := strings.Replace(payYAML, `true, "off": false`, `"{{ .Values.name }}", "off": "Hi {{name}}"`, 1)
	for _, c := range []struct {
		name, format, text string
		flags              int
		want               string // the one diagnostic, if any
	}{
		{"resource", "flagd", resource("a", payYAML), 1, ""},
		{"older mapping", "flagd", older + "\n" + indent(4, payYAML), 1, ""},
		{"older string", "flagd", older + " " + literal(payJSON), 1, ""},
		{"empty specs", "flagd", stream(older+" "+literal("{}\n"), resource("a", "{}")), 0, ""},
		{"empty documents", "flagd", "---\n---\n" + resource("a", payYAML) + "---\n", 1, ""},
		{"typed list", "goff", "apiVersion: v1\nkind: ConfigMapList\nitems:\n- data: {f: " + quote(payGoff) + "}", 1, ""},
		{"TOML by content", "goff", configMap("a", "f", literal("[pay]\nvariations = {a = 1}\ndefaultRule.variation = 'a'\n")), 1, ""},
		{"no flags", "flagd", deployment, 0, ""},
		{"no flags for Flipt", "flipt", deployment, 0, ""},
		{"another format", "goff", stream(resource("a", payYAML), configMap("a", "f.json", literal(payJSON+","))), 0, ""},
		{"another vendor", "flagd", strings.Replace(resource("a", "key: x"), "core.openfeature.dev", "example.com", 1), 0, ""},
		{"other flags", "flagd", configMap("a", "flags.yaml", literal("flags: {a: true}\n")), 0, ""},
		{"a script", "flagd", configMap("a", "run.sh", literal("jq: .flags.a: .defaultVariant\n")), 0, ""},
		{"a plain file with a kind", "flagd", "metadata: {}\nkind: Flags\n" + payYAML, 1, `2: warning[G310] unknown key "kind"`},

		{"line in a resource", "flagd", resource("a", wrong), 1, "11: error[G303]"},
		{"line in a literal", "flagd", stream(deployment, configMap("a", "f", "|- # why\n\n"+indent(4, wrong))), 1, "17: error[G303]"},
		{"line in folded text", "flagd", configMap("a", "f", ">\n"+indent(4, strings.ReplaceAll(wrong, "  ", ""))), 1, "11: error[G303]"},
		{"line in single quotes", "flagd", configMap("a", "f", "\n"+indent(4, "'"+wrong+"'")), 1, "11: error[G303]"},
		{"line in double quotes", "flagd", configMap("a", "f", strings.ReplaceAll(quote(wrong), `\n`, "\\n\\\n    ")), 1, "10: error[G303]"},
		{"one line", "flagd", configMap("a", "f", quote(wrong)), 1, "5: error[G303]"},
		{"syntax", "flagd", configMap("a", "f", literal(strings.Replace(payJSON, `D",`, `D",,`, 1))), 0, "9: error[G301] invalid JSON"},
		{"repeated key", "goff", configMap("a", "f.yml", literal(payGoff+payGoff)), 0, `10: error[G301] duplicate key "pay", first on line 6`},
		{"named for flags", "flagd", configMap("a", "a.flagd.json", literal("{}")), 0, `6: error[G301] there is no "flags" key`},
		{"old goff", "goff", configMap("a", "f.yaml", literal(oldGoff)), 1, `6: error[G302] flag "pay": it is in the format from before version 1.0`},
		{"its words in a setting", "goff", configMap("a", "f.yaml", literal("disk: {percentage: 5, default: true, trim: false}")), 0, ""},
		{"its words in a template", "goff", configMap("a", "f.yaml", literal("{{ if .percentage }}\ndefault: [true, false]\n{{ end }}")), 0, ""},

		{"secret", "flagd", stream(resource("a", payYAML), secret), 1, "12: warning[G313] the file holds a Secret"},
		{"reference to a secret", "flagd", deployment + "from: {kind: Secret, name: db}", 0, ""},
		{"immutable", "flagd", configMap("a", "f", literal(payYAML)) + "immutable: true", 1, "11: warning[G310] the ConfigMap is immutable"},
		{"bare word", "flagd", resource("a", strings.ReplaceAll(payYAML, `"`, "")), 1,
			`9: warning[G310] kubectl reads a bare on as a boolean; write "on", and quote 2 more like it`},
		{"bare word in text", "flagd", configMap("a", "f", literal(strings.ReplaceAll(payYAML, `"`, ""))), 1, ""},

		{"Helm condition", "flagd", "{{- if .Values.flags }}\n" + resource("a", payYAML) + "{{- end }}", 0, "1: error[G301] this is a Helm template"},
		{"Helm value", "flagd", resource("a", strings.Replace(payYAML, "ENABLED", "{{ .Values.s }}", 1)), 0, "8: error[G301] this is a Helm template"},
		{"Helm file", "goff", configMap("a", "flags.yaml", literal(`{{ .Files.Get "f" | indent 4 }}`)), 0, "6: error[G301] this is a Helm template"},
		{"Helm in JSON", "flagd", configMap("a", "f", literal(strings.Replace(payJSON, `"ENABLED"`, "{{ $s }}", 1))), 0, "9: error[G301] this is a Helm"},
		{"Helm name", "flagd", resource(`"{{ .Release.Name }}"`, payYAML), 1, "3: warning[G310] this is a Helm template"},
		{"braces in a value", "flagd", stream(resource("a", greeting), configMap("a", "flags.yaml", literal(greeting))), 2, ""},
		{"braces and a fault", "flagd", resource("a", greeting) + "a: b: c", 0, "11: error[G301] invalid YAML"},
	} {
		report, err := open(t, c.format).Lint(tree(c.text))
		found := slices.Concat(report.Errors, report.Warnings)
		if err != nil || report.Flags != c.flags || len(found) != min(1, len(c.want)) ||
			c.want != "" && !strings.HasPrefix(found[0].String(), name+":"+c.want) {
			t.Errorf("%s: got %d flags, %v, %v; want %d, %q", c.name, report.Flags, found, err, c.flags, c.want)
		}
	}
}

func TestOldErrorStopsOnlyItsOwnDocument(t *testing.T) {
	undeclared := payYAML + "  search: {state: ENABLED, variants: {a: 1}, defaultVariant: b}\n"
	for before, want := range map[string]manifest.Age{
		stream(resource("a", payYAML), resource("b", undeclared)):                      manifest.Aside,
		stream(resource("a", payYAML), configMap("b", "f.json", literal(payJSON+","))): manifest.Aside,
		stream(resource("b", undeclared), resource("a", payYAML)):                      manifest.InTheWay,
	} {
		report, err := open(t, "flagd").LintChange(tree(before), tree(off(t, before)), []string{name})
		if err != nil || len(report.Errors) != 1 || report.Errors[0].Age != want {
			t.Errorf("got %#v, %v, want age %d for:\n%s", report.Errors, err, want, before)
		}
	}
}

func TestOldErrorStaysOldWhenItsLinesMove(t *testing.T) {
	for _, broken := range []string{configMap("b", "f.yaml", literal(payYAML+"  pay: {}\n")), stream(resource("b", payYAML), resource("b", payYAML))} {
		before := stream(resource("a", payYAML), broken)
		report, err := open(t, "flagd").LintChange(tree(before), tree("# one more line\n"+off(t, before)), []string{name})
		if err != nil || len(report.Errors) == 0 || slices.ContainsFunc(report.Errors, func(d manifest.Diagnostic) bool { return d.Age == manifest.Added }) {
			t.Errorf("got %#v, %v for:\n%s", report.Errors, err, before)
		}
	}
}

func TestStaysClean(t *testing.T) {
	before := stream(deployment, resource("a", payYAML), configMap("b", "f.json", literal(payJSON)))
	for after, want := range map[string]bool{
		off(t, before): true,
		replace(t, before, `Variant": "on"`, `Variant": "of"`):           false,
		replace(t, before, `"ENABLED",`, `"ENABLED"`):                    false,
		stream(before, resource("a", payYAML)):                           false,
		stream(before, configMap("c", "a.flagd.yaml", literal("[1]\n"))): false,
	} {
		if got, err := open(t, "flagd").StaysClean(tree(before), tree(after), []string{name}); err != nil || got != want {
			t.Errorf("got %v, %v for:\n%s", got, err, after)
		}
	}
}

func TestAliasesInManyStringsShareOneLimit(t *testing.T) {
	bomb := payYAML + "a0: &a0 [1, 1, 1, 1, 1, 1, 1, 1, 1, 1]\n"
	for _, level := range []string{"10", "21", "32", "43"} {
		bomb += "a" + level[:1] + ": &a" + level[:1] + " [" + strings.Repeat("*a"+level[1:]+", ", 10) + "]\n"
	}
	_, err := kube.Parse(name, "YAML", []byte(strings.Repeat(configMap("a", "f", literal(bomb))+"---\n", 1000)))
	if err == nil || !strings.Contains(err.Error(), "values") {
		t.Errorf("got %v, want the limit", err)
	}
}

// formatsIn lists the formats of the flag documents that a file's objects hold.
func formatsIn(text string) (formats []kube.Format) {
	if f, err := kube.Parse(name, "YAML", []byte(text)); err == nil {
		for _, d := range f.Documents {
			if d.Format != kube.Unknown {
				formats = append(formats, d.Format)
			}
		}
	}
	slices.Sort(formats)
	return slices.Compact(formats)
}

func TestFormats(t *testing.T) {
	for text, want := range map[string][]kube.Format{
		payYAML: nil, deployment: nil, "a: b: c": nil,
		stream(deployment, resource("a", payYAML), resource("b", payYAML)):    {kube.Flagd},
		stream(configMap("a", "f", literal(payGoff)), resource("a", payYAML)): {kube.Flagd, kube.Goff},
	} {
		if got := formatsIn(text); !slices.Equal(got, want) {
			t.Errorf("got %v, want %v for:\n%s", got, want, text)
		}
	}
}
