package guardrail

import (
	"cmp"
	"fmt"
	"slices"
	"time"
)

// DefaultTTL is how long an approval lasts unless its need says otherwise.
const DefaultTTL = time.Hour

// An Approval is one person's yes to one change.
type Approval struct {
	// By names the person. Two approvals by one person count once.
	By     string    `json:"by"`
	Roles  []string  `json:"roles,omitempty"`
	Groups []string  `json:"groups,omitempty"`
	Time   time.Time `json:"time"`
	// AskedAt is when the push was held.
	AskedAt time.Time `json:"asked_at,omitzero"`
	// Used means that a push has landed on it. The gate never offers such a one.
	Used bool `json:"used,omitempty"`
}

// A Need asks for approvals. Zero fields ask for one, from any person.
type Need struct {
	Rule string `json:"rule"`
	Place
	Count int64  `json:"count,omitempty"`
	Role  string `json:"role,omitempty"`
	Group string `json:"group,omitempty"`
	User  string `json:"user,omitempty"`
	// Timeout is how long people have to answer, and TTL how long an answer lasts.
	Timeout time.Duration `json:"timeout_ns,omitempty"`
	TTL     time.Duration `json:"ttl_ns,omitempty"`
	// Reusable lets an approval that has been used count again.
	Reusable bool `json:"reusable,omitempty"`
}

// Accepts reports whether an approval is of the right person, and in time.
func (n Need) Accepts(a Approval, now time.Time) bool {
	return (n.Role == "" || slices.Contains(a.Roles, n.Role)) && (n.Group == "" || slices.Contains(a.Groups, n.Group)) && (n.User == "" || n.User == a.By) &&
		(n.Reusable || !a.Used) && now.Sub(a.Time) <= cmp.Or(n.TTL, DefaultTTL) &&
		(n.Timeout == 0 || a.AskedAt.IsZero() || a.Time.Sub(a.AskedAt) <= n.Timeout)
}

// Met reports whether enough people have approved.
func (n Need) Met(approvals []Approval, now time.Time) bool {
	people := map[string]bool{}
	for _, a := range approvals {
		if n.Accepts(a, now) {
			people[a.By] = true
		}
	}
	return int64(len(people)) >= max(n.Count, 1)
}

// AllMet reports whether every need is met.
func AllMet(needs []Need, approvals []Approval, now time.Time) bool {
	return !slices.ContainsFunc(needs, func(n Need) bool { return !n.Met(approvals, now) })
}

func (n Need) String() string {
	s := "approval by a person"
	if n.Count > 1 {
		s = fmt.Sprintf("approval by %d people", n.Count)
	}
	for _, part := range [][2]string{{" with the role %q", n.Role}, {" in the group %q", n.Group}, {" named %q", n.User}} {
		if part[1] != "" {
			s += fmt.Sprintf(part[0], part[1])
		}
	}
	return s
}
