package policies

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/pelletier/go-toml/v2"
	"github.com/santhosh-tekuri/jsonschema/v6"

	"github.com/gatekeeper/gatekeeper/actions"
	"github.com/gatekeeper/gatekeeper/internal/doc"
)

const (
	schemaFile = "../docs/policy.schema.json"
	everyGuard = `
[guards]
single_use_findings = true
finding_names_target = true
no_revert_of_agent = false
current_thresholds = true
exact_policy_version = true
must_serve_off = true
max_actions = { count = 3, per = "1h" }
allowed_flags = ["a-*"]
forbidden_flags = ["a-b"]
allowed_environments = ["production"]
signed_by = ["ssh-ed25519 AAAAC3NzaC1lZDI1NTE5AAAAIAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA detector"]
require_approval = ["disable_flag"]
approval_grace = "1d30m"
restore_grace = "0s"
expires = 2027-06-30T00:00:00Z
`
)

func TestSchemaHasTheParsersKeys(t *testing.T) {
	data, err := os.ReadFile(schemaFile)
	if err != nil {
		t.Fatal(err)
	}
	schema, err := doc.JSON.ParseOne(data)
	if err != nil {
		t.Fatal(err)
	}
	top := schema.Get("properties")
	for table, keys := range map[*doc.Node][]string{
		top: topLevelKeys, top.Get("triggers", "items", "properties"): triggerKeys,
		top.Get("notifications", "properties"): notificationKeys, top.Get("guards", "properties"): guardKeys,
		top.Get("triggers", "items", "properties", "measure", "properties"): measureKeys,
	} {
		if !slices.Equal(slices.Sorted(slices.Values(table.Keys)), slices.Sorted(slices.Values(keys))) {
			t.Errorf("the schema has %v, and the parser %v", table.Keys, keys)
		}
	}
	if got, want := fmt.Sprint(schema.Get("definitions", "action", "enum").List()), fmt.Sprintf("%q", actions.Keys()); got != want {
		t.Errorf("the schema has the actions %s, want %s", got, want)
	}
}

func TestSchemaAgreesWithTheParser(t *testing.T) {
	schema, err := jsonschema.NewCompiler().Compile(schemaFile)
	if err != nil {
		t.Fatal(err)
	}
	texts := []string{measuredSample + everyGuard}
	// Each line left out, and each value replaced by one of every type.
	lines := strings.Split(texts[0], "\n")
	for i, line := range lines {
		if key, _, assigns := strings.Cut(line, " = "); assigns {
			for _, value := range []string{"", "0", "2", "1.5", "true", `""`, `"watcher"`, `"5m"`, "[]", `["a"]`, "[1]", "{}"} {
				changed := slices.Clone(lines)
				if changed[i] = key + " = " + value; value == "" {
					changed[i] = ""
				}
				texts = append(texts, strings.Join(changed, "\n"))
			}
		}
	}
	for _, c := range faults {
		// A schema sees neither the file's name nor the grammar of a pattern.
		if !strings.Contains(c.want, "stem") && !strings.Contains(c.want, "bad pattern") && !strings.Contains(c.new, "billing,auth") {
			texts = append(texts, strings.Replace(sample, c.old, c.new, 1))
		}
	}
	for _, c := range measureFaults {
		// Nor does it read PromQL, and JSON has no infinity.
		if !strings.Contains(c.want, "value: ") && !strings.Contains(c.want, "samples: ") && !strings.Contains(c.want, "finite") {
			texts = append(texts, strings.Replace(measuredSample, c.old, c.new, 1))
		}
	}
	for i, text := range texts {
		_, parsed := Parse(sampleFile, []byte(text))
		if validated := validate(schema, text); (parsed == nil) != (validated == nil) || i == 0 && parsed != nil {
			t.Errorf("the parser says %v, and the schema %v, of:\n%s", parsed, validated, text)
		}
	}
}

// validate goes through JSON, as editors do.
func validate(schema *jsonschema.Schema, text string) error {
	var value any
	if err := toml.Unmarshal([]byte(text), &value); err != nil {
		return err
	}
	data, err := json.Marshal(value)
	if err == nil {
		value, err = jsonschema.UnmarshalJSON(bytes.NewReader(data))
	}
	if err != nil {
		return err
	}
	return schema.Validate(value)
}
