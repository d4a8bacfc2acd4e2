package server

import (
	"strings"
	"testing"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/store"
)

func TestOnlyTheConfigNamesASourceInMetrics(t *testing.T) {
	var got strings.Builder
	samples(&got, "n", bySource(nil, []store.VerdictTally{
		{Source: "prometheus:checkout", Verdict: decision.Unavailable, Count: 2}, {Source: "prometheus:billing", Verdict: decision.Unavailable, Count: 1},
	}))
	if got.String() != `n{source="unconfigured",verdict="unavailable"} 3`+"\n" {
		t.Errorf("got %s", &got)
	}
}
