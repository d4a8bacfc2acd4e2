package drill

import (
	"bytes"
	"encoding/json"
	"fmt"
	"strings"
	"testing/fstest"
)

// A sample writes a manifest of n flags, whose shapes take turns. Most share something with other flags.
type sample struct {
	format string
	files  func(n int) map[string]string
}

// each joins one of the shapes for each number below n, with that number for #, and its tenth for @.
func each(n int, separator string, shapes ...string) string {
	var items []string
	for i := range n {
		items = append(items, strings.NewReplacer("#", fmt.Sprint(i), "@", fmt.Sprint(i/10)).Replace(shapes[i%len(shapes)]))
	}
	return strings.Join(items, separator)
}

func flagdJSON(n int) string {
	const on = `"state": "ENABLED", "variants": {"on": true, "off": false}, `
	text := `{"metadata": {"owner": "web"}, "flags": {` + each(n, ",",
		`"f#": {`+on+`"defaultVariant": "on"}`,
		`"f#": {`+on+`"defaultVariant": "off", "targeting": {"fractional": [["on", 10], ["off", 90]]}}`,
		`"f#": {`+on+`"defaultVariant": "off", "targeting": {"$ref": "split@"}}`,
		`"f#": {`+on+`"defaultVariant": "off", "targeting": {"$ref": "split0"}}`,
		`"f#": {"state": "DISABLED", "variants": {"on": true, "off": false}, "defaultVariant": "on"}`,
		`"f#": {"state": "ENABLED", "variants": {"a": 1, "b": 2}, "defaultVariant": "a", "targeting": {"fractional": [["a", 1], ["b", 1]]}}`,
		`"f#": {`+on+`"defaultVariant": "off", "targeting": {"$ref": "split#"}}`,
	) + `}, "$evaluators": {` + each(n, ",", `"split#": {"fractional": [["on", 25], ["off", 75]]}`) + `}}`
	var indented bytes.Buffer
	if err := json.Indent(&indented, []byte(text), "", "  "); err != nil {
		panic(err)
	}
	return indented.String()
}

func goffYAML(n int) string {
	const on = "  variations:\n    enabled: true\n    disabled: false\n"
	return "# Flags.\nx-base: &base\n  variations: &both\n    enabled: true\n    disabled: false\n" +
		"hub:\n" + on + "  defaultRule: &half\n    percentage:\n      enabled: 50\n      disabled: 50\n" + each(n, "\n",
		"f#:\n"+on+"  defaultRule:\n    variation: enabled\n",
		"f#:\n  <<: *base\n  defaultRule:\n    percentage:\n      enabled: 10\n      disabled: 90\n",
		"f#:\n  variations: *both\n  defaultRule: *half\n",
		"f#:\n"+on+"  defaultRule:\n    variation: disabled\n",
		"f#:\n  variations: {a: 1, b: 2}\n  defaultRule:\n    percentage: {a: 50, b: 50}\n",
		"f#:\n"+on+"  targeting:\n    - query: beta eq true\n      variation: enabled\n  defaultRule:\n    variation: disabled\n",
	)
}

func fliptFlags(n int) string {
	const on = "  - key: f#\n    name: F\n    enabled: true\n    variants:\n      - key: \"off\"\n      - key: \"on\"\n        default: true\n"
	const rule = "    rules:\n      - segment: %s\n        distributions:\n          - {variant: \"on\", rollout: 20}\n" +
		"          - {variant: \"off\", rollout: 80}\n"
	const boolean = "  - key: f#\n    name: F\n    type: BOOLEAN_FLAG_TYPE\n    enabled: false\n"
	return "flags:\n" + each(n, "", on, on+fmt.Sprintf(rule, "s#"), on+fmt.Sprintf(rule, "s0"), boolean,
		boolean+"    rollouts:\n      - threshold: {percentage: 30, value: true}\n")
}

func fliptSegments(n int) string {
	return "segments:\n" + each(n, "", "  - key: s#\n    name: S\n    match_type: ALL_MATCH_TYPE\n")
}

const fliptHead = "version: \"1.4\"\nnamespace: checkout\n"

func exdFiles(n int) map[string]string {
	const head = "schema_version = \"0.1\"\n"
	const flag = head + "[flag]\ntype = \"boolean\"\n[flag.variants]\non = true\noff = false\n[flag.environments._]\nvariant = \"off\"\n" +
		"[flag.environments.production]\n"
	const rule = "rules = [{ segment = \"%s\", variant = \"on\" }]\n"
	const bucket = head + "[segment]\n[segment.bucket]\nentity_id_attribute = \"user_id\"\nsalt = \"s\"\nstart = 0\nend = 999\n"
	files := map[string]string{
		"namespace.toml":     head + "[namespace]\n[namespace.environments]\nproduction = {}\nstaging = {}\n",
		"segments/hub.toml":  bucket,
		"segments/rest.toml": head + "[segment]\npredicate = { not = { segment = \"s0\" } }\n",
	}
	for i := range n {
		files[fmt.Sprintf("segments/s%d.toml", i)] = bucket
		files[fmt.Sprintf("flags/f%d.toml", i)] = flag + []string{
			fmt.Sprintf(rule, fmt.Sprint("s", i)), "variant = \"on\"\n", fmt.Sprintf(rule, "hub"), "variant = \"off\"\n", fmt.Sprintf(rule, "rest"),
		}[i%5]
	}
	return files
}

func one(name string, text func(n int) string) func(int) map[string]string {
	return func(n int) map[string]string { return map[string]string{name: text(n)} }
}

var samples = map[string]sample{
	"exd":               {"exd", exdFiles},
	"flagd":             {"flagd", one("a.flagd.json", flagdJSON)},
	"flagd-on-one-line": {"flagd", one("a.flagd.json", func(n int) string { return strings.Join(strings.Fields(flagdJSON(n)), "") })},
	"flagd-in-many-files": {"flagd", func(n int) map[string]string {
		files := map[string]string{"root.flagd.json": flagdJSON(1)}
		for i := range n {
			files[fmt.Sprintf("more/%d.flagd.json", i)] = strings.ReplaceAll(flagdJSON(1), `"f0"`, fmt.Sprintf(`"g%d"`, i))
		}
		return files
	}},
	"flagd-in-a-config-map": {"flagd", one("a.flagd.yaml", func(n int) string {
		return "apiVersion: v1\nkind: ConfigMap\nmetadata: {name: flags}\ndata:\n  flags.json: |\n    " + strings.ReplaceAll(flagdJSON(n), "\n", "\n    ") +
			"\n---\napiVersion: v1\nkind: Service\nmetadata: {name: flagd}\n"
	})},
	"flagd-in-many-resources": {"flagd", one("a.flagd.yaml", func(n int) string {
		return each(n, "---\n", "apiVersion: core.openfeature.dev/v1beta1\nkind: FeatureFlag\nmetadata: {name: r#}\nspec:\n  flagSpec:\n    flags:\n"+
			"      f#:\n        state: ENABLED\n        variants: {\"on\": true, \"off\": false}\n        defaultVariant: \"on\"\n")
	})},
	"goff": {"goff", one("a.goff.yaml", goffYAML)},
	"goff-toml": {"goff", one("a.goff.toml", func(n int) string {
		const on = "[f#.variations]\nenabled = true\ndisabled = false\n"
		return each(n, "\n", on+"[f#.defaultRule]\nvariation = \"enabled\"\n", on+"[f#.defaultRule.percentage]\nenabled = 5\ndisabled = 95\n")
	})},
	"flipt": {"flipt", one("features.yaml", func(n int) string { return fliptHead + fliptFlags(n) + fliptSegments(n) })},
	"flipt-in-many-documents": {"flipt", one("features.yaml", func(n int) string {
		return each(n, "---\n", fliptHead+strings.ReplaceAll(fliptFlags(1), "f0", "f#"))
	})},
	"flipt-with-segments-apart": {"flipt", func(n int) map[string]string {
		return map[string]string{"features.yaml": fliptHead + fliptFlags(n), "shared.features.yaml": fliptHead + fliptSegments(n)}
	}},
}

const (
	policyFile = "agent-policies/watcher.toml"
	policy     = `name = "watcher"
version = 1
token_id = "tok_1"
allowed_actions = ["disable_flag", "set_rollout_percentage_to_zero", "set_variant_default", "revert_to_previous_version"]
allowed_namespaces = ["checkout"]
[[triggers]]
diagnostic = "T007"
required_thresholds = { drop_fraction = 0.5 }
min_sample_size = 500
window = "10m"
[guards]
`
)

// checkout puts a manifest in dir, beside the policy with these guards.
func checkout(dir string, manifest map[string]string, guards string) fstest.MapFS {
	files := fstest.MapFS{
		policyFile:                {Data: []byte(policy + guards + "\n")},
		"queries/thresholds.toml": {Data: []byte("[evaluation_rate_anomaly]\ndrop_fraction = 0.5\n")},
	}
	for name, text := range manifest {
		files[dir+name] = &fstest.MapFile{Data: []byte(text)}
	}
	return files
}
