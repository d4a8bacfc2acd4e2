package upstream

import "strings"

// On a git host some words in a commit's message are commands.

const keyword = `(?:clos|fix|resolv|implement|reopen|invalidat|wontfix|hold)(?:e|es|ed|s|ing)?`

var (
	// skipping has the marks of GitHub, GitLab, Gitea, Bitbucket, Azure Pipelines and the CI services that are added to them.
	skipping = pattern(`\[[ \t]*(skip[ _-]*(ci|cd|actions|pipelines?|azp|azurepipelines|netlify|travis([ _-]*ci)?|appveyor|circleci|buildkite|deploy|build)` +
		`|(ci|cd|actions|azp|azurepipelines|netlify|travis([ _-]*ci)?)[ _-]*skip|no[ _-]*ci)[ \t]*\]|\*{3,}NO_CI\*{3,}|skip-checks[ \t]*:[ \t]*true`)
	// closing is a keyword, and then the start of a reference to an issue. A name such as holdout-2026 is neither.
	closing = pattern(`\b(` + keyword + `[\s:]+(?:issues?\s+|bug\s+|ticket\s+)?)((?:[\w./-]+)?[#!]\d|(?:gh|gl)-\d|(?-i:[A-Z][A-Z0-9_]+)-\d|https?://)` +
		`|\b(` + keyword + `)([#!]\d)`)
)

// SkipsCI returns the words that would keep a commit from being built and deployed, or "".
func SkipsCI(message string) string { return skipping().FindString(message) }

// Defuse rewrites a message so that it neither skips CI nor closes an issue, and a trailer stays a trailer.
func Defuse(message string) string {
	for SkipsCI(message) != "" {
		message = skipping().ReplaceAllStringFunc(message, strings.NewReplacer("[", "(", "]", ")", "*", "", "-", "").Replace)
	}
	for closing().MatchString(message) { // a reference can itself end in a keyword
		message = closing().ReplaceAllString(message, "$1$3(ref) $2$4")
	}
	return message
}
