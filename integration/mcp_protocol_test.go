package integration

import (
	"bytes"
	"context"
	"io"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/modelcontextprotocol/go-sdk/mcp"

	"github.com/gatekeeper/gatekeeper/internal/limit"
)

// TestMCPBehindABalancer sends each request to the other of two servers, under a public name and a prefix.
func TestMCPBehindABalancer(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	servers, turn := []*running{w.hosted(), w.serve()}, atomic.Int64{}
	balancer := httptest.NewServer(&httputil.ReverseProxy{Rewrite: func(r *httputil.ProxyRequest) {
		target, _ := url.Parse(servers[turn.Add(1)%2].url)
		r.SetURL(target)
		if r.Out.Body != nil { // this proxy can drop a quick answer while it is still streaming the request
			body, _ := io.ReadAll(r.Out.Body)
			r.Out.Body = io.NopCloser(bytes.NewReader(body))
		}
		r.Out.Host = "flags.example.com"
		r.Out.Header.Set("X-Forwarded-Prefix", "/gatekeeper")
	}})
	defer balancer.Close()
	for _, version := range []string{"2026-07-28", "2025-11-25", "2025-06-18", "2025-03-26"} {
		m := w.assistant(balancer.URL+"/gatekeeper"+checkoutRoute, w.agent, version)
		wantSame(t, []string{m.InitializeResult().ProtocolVersion, m.InitializeResult().ServerInfo.Name}, []string{version, "gatekeeper"})
		var names []string
		for tool, err := range m.Tools(context.Background(), nil) {
			w.check(err)
			names = append(names, tool.Name)
		}
		wantSame(t, names, []string{"list_flags", "my_policy", "measure", "act", "get_decision"})
		m.works("my_policy", `{}`, "needs a detector's finding")
		if _, err := m.CallTool(context.Background(), &mcp.CallToolParams{Name: "approve"}); err == nil || !strings.Contains(err.Error(), "unknown tool") {
			t.Errorf("%s: approve gave %v", version, err)
		}
		m.works("list_flags", `{}`, "checkout-redesign")
	}
}

func TestMCPChecksItsMessages(t *testing.T) {
	t.Parallel()
	w := newWorld(t).configure("public_url", "https://flags.example.com/gatekeeper")
	s := w.hosted()
	const (
		ping    = `{"jsonrpc": "2.0", "id": "a", "method": "ping"}`
		meta    = `"_meta": {"io.modelcontextprotocol/protocolVersion": "2026-07-28"}`
		newCall = `{"jsonrpc": "2.0", "id": 1, "method": "tools/call", "params": {"name": "my_policy", ` + meta + `}}`
	)
	newest := func(method, name string) []string {
		return []string{"Mcp-Protocol-Version", "2026-07-28", "Mcp-Method", method, "Mcp-Name", name}
	}
	for _, c := range []struct {
		body    string
		headers []string
		status  int
		text    string
	}{
		{ping, nil, 200, `{"jsonrpc":"2.0","id":"a","result":{}}`},
		{ping, []string{"Origin", "https://flags.example.com"}, 200, `"result"`},
		{ping, []string{"Origin", "https://other.example.com"}, 403, "public_url"},
		{ping, []string{"Origin", s.url}, 403, "public_url"},
		{ping, []string{"Origin", "null"}, 403, "public_url"},
		{ping, []string{"Content-Type", "text/plain"}, 415, "application/json"},
		{ping, []string{"Mcp-Protocol-Version", "2099-01-01"}, 400, `"supported":["2026-07-28"`},
		{ping + strings.Repeat(" ", limit.RequestBytes), nil, 413, "limit_exceeded"},
		{"[" + ping + "]", nil, 400, "no batch"},
		{"", nil, 400, "-32700"},
		{ping[:20], nil, 400, `"id":null`},
		{`{"jsonrpc": "2.0", "id": null, "method": "ping"}`, nil, 400, "a string or a number"},
		{`{"jsonrpc": "2.0", "id": 1, "method": "tools/call", "params": []}`, nil, 400, "-32602"},
		{`{"jsonrpc": "2.0", "method": "tools/call", "params": {"name": "act"}}`, nil, 400, "needs an id"},
		{`{"jsonrpc": "2.0", "method": "notifications/cancelled"}`, nil, 202, ""},
		{`{"jsonrpc": "2.0", "id": 1, "method": "resources/list"}`, nil, 200, "-32601"},
		{`{"jsonrpc": "2.0", "id": 1, "method": "initialize", "params": {"protocolVersion": "1999-01-01"}}`, nil, 200, `"protocolVersion":"2025-11-25"`},
		{newCall, newest("tools/call", "my_policy"), 200, `"resultType":"complete"`},
		{newCall, newest("tools/call", "list_flags"), 400, "-32020"},
		{newCall, newest("tools/list", "my_policy"), 400, "-32020"},
		{newCall, nil, 400, "-32020"},
		{`{"jsonrpc": "2.0", "id": 1, "method": "prompts/list", "params": {` + meta + `}}`, newest("prompts/list", ""), 404, "-32601"},
	} {
		w.expect(callMCP(s.checkout, w.agent, c.body, c.headers...), c.status, c.text)
	}
	w.expect(request("GET", s.checkout+"/mcp", w.agent, nil), 405)

	limited := w.serve("--rate-limit", "1")
	w.expect(callMCP(limited.checkout, w.agent, ping), 200)
	w.expect(callMCP(limited.checkout, w.agent, ping), 429, "rate_limited")
}
