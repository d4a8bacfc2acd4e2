// Package alert turns a delivery from Alertmanager or Grafana into requests for actions.
// [Parse] reads the body, and a [Receiver] performs what it asks for, then and later.
package alert

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/act"
	"github.com/gatekeeper/gatekeeper/internal/api"
	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/gate"
	"github.com/gatekeeper/gatekeeper/internal/limit"
	"github.com/gatekeeper/gatekeeper/internal/safetext"
)

// mostAlerts is more than a body within its limit holds of real ones.
const mostAlerts = 25_000

// ErrBody is wrapped when a body is not a delivery of alerts.
var ErrBody = errors.New("the body is not Alertmanager's or Grafana's webhook JSON")

// A Delivery is one body.
type Delivery struct {
	Alerts []Alert
	// Truncated counts the alerts that the sender left out.
	Truncated uint64
}

// An Alert is one entry of a delivery. At most one of Resolved, Ignored and Invalid is set; with none, it asks for Action.
type Alert struct {
	decision.Alert
	Action   api.Action
	Resolved bool
	// Ignored and Invalid say why it asks for nothing.
	Ignored, Invalid string
}

// Parse reads a body. An entry that cannot be understood is Invalid, and spoils no other.
func Parse(body []byte) (d Delivery, err error) {
	var group struct {
		Alerts          []json.RawMessage
		TruncatedAlerts uint64
	}
	if body, err = doc.Text(body); err == nil {
		err = json.Unmarshal(body, &group)
	}
	if err != nil {
		return d, fmt.Errorf("%w: %s", ErrBody, doc.DescribeJSON("it", body, err))
	} else if group.Alerts == nil {
		return d, fmt.Errorf(`%w: it has no list "alerts"`, ErrBody)
	} else if len(group.Alerts) > mostAlerts {
		return d, &limit.Error{What: "the delivery", Max: mostAlerts, Unit: "alerts"}
	}
	for _, entry := range group.Alerts {
		d.Alerts = append(d.Alerts, parseOne(entry))
	}
	d.Truncated = group.TruncatedAlerts
	return d, nil
}

type entry struct {
	Status, StartsAt, Fingerprint, GeneratorURL string
	Labels, Annotations                         map[string]string
}

const prefix = "gatekeeper_"

var settings = []string{"flag", "segment", "action", "environment", "variant", "file", "trigger", "samples"}

// notForAlerts are names whose writer would not expect the flag to change.
var notForAlerts = []string{"dryrun", "dry", "observe", "mode", "test"}

// get prefers a label to an annotation.
func (e entry) get(setting string) string {
	return cmp.Or(strings.TrimSpace(e.Labels[prefix+setting]), strings.TrimSpace(e.Annotations[prefix+setting]))
}

func parseOne(data []byte) (a Alert) {
	var e entry
	err := json.Unmarshal(data, &e)
	a.Name, a.Source = short(e.Labels["alertname"]), safetext.Cut(safetext.Line(e.GeneratorURL), 1000)
	if a.Fingerprint = short(e.Fingerprint); a.Fingerprint == "" {
		a.Fingerprint = gate.Digest(fmt.Appendf(nil, "%q", e.Labels))[:16]
	}
	if err != nil {
		err = errors.New(doc.DescribeJSON("an alert", data, err))
	} else if a.Ignored = e.whyIgnored(); a.Ignored == "" {
		err = e.read(&a)
	}
	if err != nil {
		a.Invalid = safetext.Cut(safetext.Line(fmt.Sprintf("alert %q: %v", a.Name, err)), 1000)
	}
	return a
}

func short(text string) string { return safetext.Cut(safetext.Line(text), 200) }

func (e entry) whyIgnored() string {
	// Grafana raises these with the rule's own labels when its query fails, or fires the rule itself and says why.
	name, state := e.Labels["alertname"], strings.ReplaceAll(e.Annotations["grafana_state_reason"], " ", "")
	noData := name == "DatasourceNoData" || name == "DatasourceError" || strings.Contains(state, "NoData") || strings.Contains(state, "Error")
	switch {
	case e.get("flag")+e.get("segment") == "" && e.misspelt() == nil:
		return "the alert has no label or annotation gatekeeper_flag or gatekeeper_segment"
	case noData && e.Status != "resolved":
		return "the alert says that data is missing or that a query failed, which blames no flag"
	}
	return ""
}

// misspelt finds a name that is nearly a setting's. Passing over gatekeeper_env would act in every environment.
func (e entry) misspelt() error {
	for _, name := range append(slices.Sorted(maps.Keys(e.Labels)), slices.Sorted(maps.Keys(e.Annotations))...) {
		setting, ours := strings.CutPrefix(strings.ToLower(name), prefix)
		if !ours || name == prefix+setting && slices.Contains(settings, setting) {
			continue
		}
		if slices.Contains(notForAlerts, strings.ReplaceAll(setting, "_", "")) {
			return fmt.Errorf(`it has %.60q, which an alert cannot ask for; to try alerts out, give the policy mode = "observe"`, name)
		}
		for _, known := range settings {
			if setting == known || len(setting) > 2 && strings.HasPrefix(known, setting) || doc.Suggest(setting, known) != "" {
				return fmt.Errorf("it has %.60q; did you mean %s%s?", name, prefix, known) //nolint:staticcheck // it is a question
			}
		}
	}
	return nil
}

func (e entry) read(a *Alert) (err error) {
	if a.StartsAt, err = time.Parse(time.RFC3339, e.StartsAt); err != nil || a.StartsAt.Year() < 1970 || a.StartsAt.Year() > 9000 {
		return fmt.Errorf("startsAt is %.40q; it must be an RFC 3339 time, as it tells a repeat from a new alert", e.StartsAt)
	}
	a.StartsAt = a.StartsAt.UTC().Truncate(time.Millisecond)
	if a.Resolved = e.Status == "resolved"; a.Resolved {
		return nil
	} else if e.Status != "firing" {
		return fmt.Errorf("its status is %.40q, and must be firing or resolved", e.Status)
	} else if err := e.misspelt(); err != nil {
		return err
	}
	// A count that is no number is 0, so that it cannot stand in the way of a trigger that needs none.
	if samples, err := strconv.ParseFloat(e.get("samples"), 64); err == nil && samples > 0 && samples < math.MaxInt64/2 {
		a.Samples = int64(samples)
	}
	a.Action = api.Action{
		Action: decision.Action(e.get("action")), Key: e.get("flag"), Environment: e.get("environment"), Variant: e.get("variant"),
		File: e.get("file"), Trigger: e.get("trigger"),
		Reason: strings.TrimSpace(fmt.Sprintf("Alert %s is firing.\n%s", a.Name, safetext.Cut(e.Annotations["summary"], 1000))),
	}
	switch segment, action := e.get("segment"), &a.Action; {
	case segment != "" && (action.Action == decision.SetRolloutToZero || action.Action == "" && action.Key == ""):
		action.Action, action.Key = decision.SetRolloutToZero, segment
	case action.Key == "":
		return fmt.Errorf("gatekeeper_segment goes only with %s, and any other action needs gatekeeper_flag", decision.SetRolloutToZero)
	case action.Action == "":
		action.Action = decision.DisableFlag
	}
	_, err = act.Parse(a.Action)
	return err
}
