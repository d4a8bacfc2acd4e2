package webhook

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/endpoint"
	"github.com/gatekeeper/gatekeeper/internal/safetext"
)

var pagerDutyKind = kind{secrets: []string{"routing_key", "url"}, plain: []string{"severity"}, open: openPagerDuty}

// A pagerDuty channel uses the Events API v2.
type pagerDuty struct {
	route               route
	base, key, severity string
}

func openPagerDuty(_ string, r *endpoint.Reader) Channel {
	c := pagerDuty{route: route{r.Client()}, key: r.Required("routing_key"), severity: cmp.Or(r.Settings["severity"], "error")}
	c.base = strings.TrimSuffix(strings.TrimRight(r.Address("url", "https://events.pagerduty.com"), "/"), "/v2/enqueue")
	if len(c.key) != 32 {
		r.Failf("routing_key must be an integration key of 32 characters, not %d", len(c.key))
	}
	if !slices.Contains([]string{"critical", "error", "warning", "info"}, c.severity) {
		r.Failf("severity must be critical, error, warning or info, not %q", c.severity)
	}
	return c
}

type pagerDutyEvent struct {
	RoutingKey  string `json:"routing_key"`
	EventAction string `json:"event_action,omitempty"`
	DedupKey    string `json:"dedup_key,omitempty"`
	Client      string `json:"client,omitempty"`
	ClientURL   string `json:"client_url,omitempty"`
	Links       []link `json:"links,omitempty"`
	Payload     struct {
		Summary   string              `json:"summary"`
		Source    string              `json:"source"`
		Timestamp time.Time           `json:"timestamp"`
		Severity  string              `json:"severity,omitempty"`
		Component string              `json:"component,omitempty"`
		Class     string              `json:"class,omitempty"`
		Details   map[string][]string `json:"custom_details"`
	} `json:"payload,omitzero"`
}

// Send pages only when a person is needed. Anything else is a change event.
func (c pagerDuty) Send(ctx context.Context, e Event) error {
	s, err := tell(e)
	if err != nil {
		return err
	}
	if e.Type == HoldEnded {
		return c.post(ctx, "/v2/enqueue", pagerDutyEvent{RoutingKey: c.key, EventAction: "resolve", DedupKey: alertKey(OnHold, s)})
	}
	event, path := pagerDutyEvent{RoutingKey: c.key, Links: s.links}, "/v2/change/enqueue"
	p := &event.Payload
	p.Summary, p.Timestamp, p.Details = s.headline, e.Time, map[string][]string{}
	p.Source = cmp.Or(clip(s.Repository, 255, safetext.Line), "gatekeeper")
	for _, part := range s.sections {
		p.Details[strings.ToLower(part.title)] = part.lines
	}
	if c.pages(e.Type, s) {
		event.EventAction, event.DedupKey, event.Client, path = "trigger", alertKey(e.Type, s), "Gatekeeper", "/v2/enqueue"
		event.ClientURL = e.URL
		p.Severity, p.Component, p.Class = c.severity, clip(s.Namespace, 200, safetext.Line), string(s.Step)
		if why := p.Details["why"]; why != nil && !strings.HasSuffix(s.headline, why[0]) {
			p.Summary += ": " + why[0]
		}
	} else if c.isRuleset() {
		return &Error{Message: "a ruleset's routing_key cannot take change events; use a service's integration key", Permanent: true}
	}
	return c.post(ctx, path, event)
}

func (c pagerDuty) isRuleset() bool { return c.key[0] == 'R' }

// pages spares whoever is on call an approval that a recovery made needless, if the key has a quiet way to tell it.
func (c pagerDuty) pages(eventType string, s story) bool {
	return eventType == OnHold || eventType == OnBlock && (!recovered(s.Decision) || c.isRuleset())
}

// alertKey makes all of an agent's blocks join one alert. Each hold needs an answer of its own, so each pages.
// A source or a git host that is down has one alert whoever meets it, which an agent's open alert does not swallow.
// Each commit on a host that needs a person has its own, as it has a repair of its own.
func alertKey(eventType string, s story) string {
	if eventType == OnHold && s.Hold != nil {
		return "gatekeeper/" + eventType + "/" + s.Hold.ID
	}
	switch repository := clip(s.Repository, 160, safetext.Line); s.Code {
	case decision.CodeNoHost:
		return "gatekeeper/host/" + repository
	case decision.CodeHostCommit:
		return fmt.Sprintf("gatekeeper/host-commit/%s/%.12s", repository, s.Commit)
	}
	if source := sourceDown(s.Decision); source != "" {
		return "gatekeeper/source/" + clip(source, 200, safetext.Line)
	}
	return "gatekeeper/" + eventType + "/" + s.TokenID
}

func (c pagerDuty) post(ctx context.Context, path string, event pagerDutyEvent) error {
	a, err := postJSON(ctx, c.route, c.base+path, nil, event)
	if err != nil || a.ok() {
		return err
	}
	var refusal struct {
		Message string
		Errors  []string
	}
	_ = json.Unmarshal(a.body, &refusal) // the status says enough without it
	detail := strings.TrimSpace(refusal.Message + " " + strings.Join(refusal.Errors, "; "))
	return a.failure(a.final(), safetext.Cut(strings.ReplaceAll(detail, c.key, "[routing_key]"), 300))
}
