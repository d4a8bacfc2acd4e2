package integration

import (
	"net/http"
	"strings"
	"testing"

	"github.com/prometheus/common/expfmt"
	"github.com/prometheus/common/model"

	"github.com/gatekeeper/gatekeeper/internal/api"
)

func TestAuditAndMetricsOverHTTP(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	s := w.hosted()
	w.receiver.down.Store(true)
	w.must(".", "gatekeeper", "namespace", "create", "acme/billing")
	w.switchOff()
	for _, message := range []string{"No trailers", w.message("disable_flag", "age=1h"), w.message("disable_flag")} {
		s.upload(w.agent, message)
	}
	w.as(w.person).must(".", "gatekeeper", "manifest", "push", "work", "--url", s.url, "--namespace", "acme/billing")

	// A token sees its own namespaces, page by page.
	reader := w.token("read", "reader", "--namespace", "check*")
	var steps []string
	for query := "?limit=3"; query != ""; {
		page := decode[api.Decisions](t, w.expect(request("GET", s.url+"/api/v1/audit"+query, reader, nil), http.StatusOK).body)[0]
		for _, d := range page.Decisions {
			steps = append(steps, string(d.Outcome)+":"+string(d.Step))
		}
		if query = ""; page.NextBefore != "" {
			query = "?limit=3&before=" + page.NextBefore
		}
	}
	if got := strings.Join(steps, " "); got != "accepted: refused:trigger refused:trailers accepted:" {
		t.Errorf("got %s", got)
	}
	found := decode[api.Decisions](t, request("GET", s.url+"/api/v1/audit?flag=checkout-redesign&outcome=accepted&since=1h", reader, nil).body)[0].Decisions
	if len(found) != 1 {
		t.Fatalf("got %+v", found)
	}
	w.expect(request("GET", s.url+"/api/v1/audit/"+found[0].ID, reader, nil), http.StatusOK, `"channel":"webhook:ops"`, `"state":"queued"`)
	w.expect(request("GET", s.url+"/api/v1/audit?namespace=acme/checkout", reader, nil), http.StatusOK, found[0].ID)
	w.expect(request("GET", s.url+"/api/v1/audit?namespace=acme/billing", reader, nil), http.StatusForbidden)
	w.expect(request("GET", s.url+"/api/v1/audit?outcome=fine", reader, nil), http.StatusBadRequest)

	text := w.expect(request("GET", s.url+"/metrics", token{}, nil), http.StatusOK,
		`gatekeeper_decisions_total{entry="upload",outcome="accepted",step=""} 2`, `{entry="upload",outcome="refused",step="trigger"} 1`,
		`gatekeeper_decision_duration_seconds_count{entry="git-http"} 1`, "gatekeeper_outbox_queued 3").body
	parser := expfmt.NewTextParser(model.LegacyValidation)
	families, err := parser.TextToMetricFamilies(strings.NewReader(text))
	if err != nil || len(families) != 6 || families["gatekeeper_outbox_oldest_age_seconds"].Metric[0].Gauge.GetValue() <= 0 {
		t.Errorf("%v in:\n%s", err, text)
	}
}
