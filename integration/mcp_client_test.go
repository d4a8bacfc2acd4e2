package integration

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"strings"

	"github.com/modelcontextprotocol/go-sdk/mcp"

	"github.com/gatekeeper/gatekeeper/decision"
)

// An assistant is the official SDK's client, connected with a token.
type assistant struct {
	w *world
	*mcp.ClientSession
}

type bearer token

func (b bearer) RoundTrip(r *http.Request) (*http.Response, error) {
	r = r.Clone(r.Context())
	r.Header.Set("Authorization", "Bearer "+b.Secret)
	return http.DefaultTransport.RoundTrip(r)
}

// assistant connects to a namespace's address. The version is the protocol's, or "" for the newest.
func (w *world) assistant(namespace string, as token, version string) assistant {
	w.t.Helper()
	transport := &mcp.StreamableClientTransport{Endpoint: namespace + "/mcp", HTTPClient: &http.Client{Transport: bearer(as)}}
	client := mcp.NewClient(&mcp.Implementation{Name: "test", Version: "1"}, nil)
	session, err := client.Connect(context.Background(), transport, &mcp.ClientSessionOptions{ProtocolVersion: version})
	w.check(err)
	w.t.Cleanup(func() { _ = session.Close() })
	return assistant{w, session}
}

// A toolResult has the fields of every tool's answer.
type toolResult struct {
	InEffect     bool `json:"in_effect"`
	Commit       string
	Decision     decision.Decision
	Measurements []decision.Measurement
	Total        int
	Next         string `json:"next_cursor"`
	Flags        []struct {
		Key          string
		Environments []struct {
			Name    string
			Callers decision.Served
		}
	}
}

// use calls a tool, and fails unless the result's isError is as given and its text has each of the texts.
func (m assistant) use(tool, arguments string, isError bool, texts ...string) toolResult {
	m.w.t.Helper()
	result, err := m.CallTool(context.Background(), &mcp.CallToolParams{Name: tool, Arguments: json.RawMessage(arguments)})
	m.w.check(err)
	said := result.Content[0].(*mcp.TextContent).Text
	for _, text := range append(texts, `{"summary":"`) {
		if result.IsError != isError || !strings.Contains(said, text) {
			m.w.t.Fatalf("%s %s: got isError %v with %s\nwant %v with %q", tool, arguments, result.IsError, said, isError, text)
		}
	}
	wantSame(m.w.t, result.StructuredContent, decode[any](m.w.t, said)[0])
	return decode[toolResult](m.w.t, said)[0]
}

func (m assistant) works(tool, arguments string, texts ...string) toolResult {
	m.w.t.Helper()
	return m.use(tool, arguments, false, texts...)
}

func (m assistant) fails(tool, arguments string, texts ...string) toolResult {
	m.w.t.Helper()
	return m.use(tool, arguments, true, texts...)
}

func toolCall(name, arguments string) string {
	return fmt.Sprintf(`{"jsonrpc": "2.0", "id": 1, "method": "tools/call", "params": {"name": %q, "arguments": %s}}`, name, arguments)
}

func callMCP(namespace string, as token, body string, headers ...string) answer {
	return request("POST", namespace+"/mcp", as, strings.NewReader(body), append([]string{"Content-Type", "application/json"}, headers...)...)
}
