package store

import (
	"fmt"
	"slices"
	"time"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/finding"
	"github.com/gatekeeper/gatekeeper/internal/gate"
	"github.com/gatekeeper/gatekeeper/trailers"
)

// A use's finding is stored as its run's digest and then its flag's, or this.
const wholeRun = "0"

func findingKey(f trailers.Finding) string {
	id := finding.Identify(f)
	if id.Flag == "" {
		return id.Run + wholeRun
	}
	return id.Run + id.Flag
}

// earliestUse bounds a search: the gate refuses a finding that is dated far ahead of its clock.
func earliestUse(f trailers.Finding) int64 { return micros(f.ExecutedAt.Add(-time.Hour)) }

type use struct {
	decisionID, key string
	decision        decision.Decision
}

func (l ledger) Citing(f trailers.Finding) (string, error) {
	id := finding.Identify(f)
	uses, err := list(l.ctx, l.q, func(u *use) []any { return []any{&u.decisionID, &u.key} },
		"SELECT decision_id, finding FROM uses WHERE finding >= $1 AND finding < $4 AND used_at <= $3"+counted,
		id.Run, l.repository, l.horizon(), id.Run+"g")
	if err != nil {
		return "", err
	}
	for _, u := range uses {
		if id.Flag == "" || u.key == id.Run+wholeRun || u.key == id.Run+id.Flag {
			return u.decisionID, nil
		}
	}
	return l.citingByEssence(f)
}

// citingByEssence searches the uses that older binaries stored, under a 64-digit
// digest of the finding's essence. Where the decision is still kept, it has the finding itself.
func (l ledger) citingByEssence(f trailers.Finding) (string, error) {
	uses, err := list(l.ctx, l.q, func(u *use) []any { return []any{&u.decisionID, &u.key, fromJSON(&u.decision)} },
		"SELECT decision_id, finding, coalesce((SELECT body FROM decisions d WHERE d.id = uses.decision_id), '{}') "+
			"FROM uses WHERE used_at >= $1 AND used_at <= $3 AND length(finding) = 64"+counted,
		earliestUse(f), l.repository, l.horizon())
	if len(uses) == 0 {
		return "", err
	}
	var essences []string
	for code := 1; code <= 99; code++ {
		for _, subject := range []string{f.Subject, ""} {
			essence := f.Essence()
			essence.Trigger, essence.Subject = fmt.Sprintf("T%03d", code), subject
			essences = append(essences, gate.Digest(essence.Canonical()))
		}
	}
	for _, u := range uses {
		if cited := u.decision.Finding; slices.Contains(essences, u.key) || cited != nil && finding.Identify(*cited).Overlaps(finding.Identify(f)) {
			return u.decisionID, nil
		}
	}
	return "", nil
}

func (l ledger) Denials(f trailers.Finding) (denials []gate.Denial, err error) {
	holds, err := list(l.ctx, l.q, holdFields,
		selectHolds+"WHERE denied_at > 0 AND denied_at <= $3 AND created_at >= $1 AND (repository = $2 OR $2 = '')",
		earliestUse(f), l.repository, l.horizon())
	for _, h := range holds {
		if d := h.Decision; d.TokenID == l.tokenID && d.Finding != nil && finding.Identify(*d.Finding).Run == finding.Identify(f).Run {
			denials = append(denials, gate.Denial{Hold: h.Hold, Changes: d.Changes})
		}
	}
	return denials, err
}
