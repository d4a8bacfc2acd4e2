package aip38

import (
	"cmp"
	"slices"
	"strings"

	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/names"
	"github.com/gatekeeper/gatekeeper/internal/vocabulary"
	"github.com/gatekeeper/gatekeeper/policies/guardrail"
)

var schemes = []string{"bot", "group", "role", "operator", "user", "org", "guild"}

// These start a principal that is written out in place, or kept in a file. No request has such a one.
const inlineIdentity, fileIdentity = "inline identity ", "identity file "

// identity reads an AIP-23 reference in any of its forms: a string, ref, file or inline.
func (p *parser) identity(n *doc.Node, what string) string {
	if n.Is(doc.Map) && len(n.Keys) == 1 && n.Get("inline").Is(doc.Map) {
		n = n.Get("inline")
	}
	text := n.Str()
	switch {
	case n.Get("ref") != nil:
		p.Only(n, "ref", "role")
		text = n.Get("ref").Str()
	case n.Get("file").Str() != "":
		p.Only(n, "file", "role")
		return fileIdentity + n.Get("file").Text
	case cmp.Or(n.Get("name").Str(), n.Get("email").Str()) != "":
		p.Only(n, "name", "email", "avatar", "gpg_key", "role", "metadata")
		return inlineIdentity + cmp.Or(n.Get("name").Str(), n.Get("email").Str())
	}
	if n != nil && text == "" {
		p.Failf(n, "%s must be a string, {ref: string}, {file: string} or {name: string, email: string}, not %s", what, n)
	}
	if strings.HasSuffix(text, "IDENTITY.md") && !strings.Contains(text, "://") {
		return fileIdentity + text
	}
	return text
}

func (p *parser) principal(n *doc.Node) string {
	who := p.identity(n, "principal")
	scheme, name, _ := strings.Cut(who, "://")
	switch {
	case who == "" || who == "*":
	case strings.HasPrefix(who, inlineIdentity) || strings.HasPrefix(who, fileIdentity):
		p.lint.Failf(n, "an agent is known only by its policy's name, so the %.80q is granted nothing; write bot://NAME", who)
	case strings.Contains(who, "*"):
		p.Failf(n, `the principal %q has a wildcard; only "*" alone is one`, who)
	case strings.HasPrefix(who, "@"):
		if groupOf(who) == "" {
			p.lint.Failf(n, "there is no registry to look %q up in, so it matches no agent", who)
		}
	case name == "" || !slices.Contains(schemes, scheme):
		p.Failf(n, `the principal %q must be "*" or scheme://name, with one of the schemes %s%s`,
			who, strings.Join(schemes, ", "), doc.Suggest(scheme, schemes...))
	case scheme == "bot" && !names.IsKey(name):
		p.lint.Failf(n, "%.80q matches no agent, as a policy's name has only a-z, 0-9, - and _", who)
	}
	return who
}

// groupOf returns the name in group://name or @owner/groups/name, or else "".
func groupOf(principal string) string {
	if name, ok := strings.CutPrefix(principal, "group://"); ok {
		return name
	}
	if _, name, ok := strings.Cut(principal, "/groups/"); ok && principal[0] == '@' {
		return name
	}
	return ""
}

func (g *grant) isFor(r guardrail.Request) bool {
	if group := groupOf(g.principal); group != "" && slices.Contains(r.Agent.Groups, group) {
		return true
	}
	if role, ok := strings.CutPrefix(g.principal, "role://"); ok && slices.Contains(r.Agent.Roles, role) {
		return true
	}
	// Anyone can write a name, so it is enough to lose a grant by, and not to gain one.
	if name, ok := strings.CutPrefix(g.principal, inlineIdentity); ok {
		return g.revoked && "bot://"+name == r.Principal
	}
	return g.principal == "*" || g.principal == r.Principal || g.revokesForAll() ||
		g.principal == "user://current" && strings.HasPrefix(r.Principal, "user://")
}

// revokesForAll reports whether the grant is revoked for "*", or for such as role://any.
func (g *grant) revokesForAll() bool {
	scheme, name, _ := strings.Cut(g.principal, "://")
	if scheme != "bot" && scheme != "role" {
		name = groupOf(g.principal)
	}
	return g.revoked && (g.principal == "*" || vocabulary.MeansEveryone(name))
}
