package mcp

import (
	"encoding/json"
	"maps"
	"net/http"
	"slices"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/gatekeeper/gatekeeper/actions"
	"github.com/gatekeeper/gatekeeper/internal/api"
	"github.com/gatekeeper/gatekeeper/internal/server/call"
)

func TestToolsListTheirArguments(t *testing.T) {
	var tools []struct {
		Name        string
		InputSchema struct {
			Properties map[string]struct{ Enum []actions.Key }
		}
	}
	if err := json.Unmarshal([]byte(toolList), &tools); err != nil {
		t.Fatal(err)
	}
	got, want := map[string][]string{}, map[string][]string{
		"list_flags": call.Fields[listArguments](), "my_policy": nil, "measure": call.Fields[measureArguments](),
		"act": call.Fields[api.Action](), "get_decision": call.Fields[decisionArguments](),
	}
	for _, tool := range tools {
		got[tool.Name] = slices.Sorted(maps.Keys(tool.InputSchema.Properties))
		slices.Sort(want[tool.Name])
		if listed := tool.InputSchema.Properties["action"].Enum; tool.Name == "act" && !slices.Equal(listed, actions.Keys()) {
			t.Errorf("act lists the actions %v, want %v", listed, actions.Keys())
		}
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("(-code +tools.json):\n%s", diff)
	}
}

func FuzzParse(f *testing.F) {
	for _, seed := range []string{
		`{"jsonrpc": "2.0", "id": 1, "method": "tools/call", "params": {"name": "act", "arguments": {}}}`,
		`{"jsonrpc": "2.0", "method": "notifications/initialized"}`, `{"id": {}}`, `{"id": null}`, `[{}]`, `{"id": 1`, ``,
	} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, body []byte) {
		r, e := parse(http.Header{"Content-Type": {"application/json"}}, body)
		if _, err := json.Marshal(response{ID: r.ID, Error: e}); err != nil {
			t.Errorf("no answer can be written: %v", err)
		}
		if e == nil && r.Method == "tools/call" && r.ID == nil {
			t.Error("a call passed that could get no answer")
		}
	})
}
