// Package cmdline writes settings as the commands that would store them, for a message to quote.
package cmdline

import (
	"maps"
	"slices"
	"strings"

	"github.com/gatekeeper/gatekeeper/hooks"
	"github.com/gatekeeper/gatekeeper/internal/safetext"
)

// FormatFlags writes how a namespace's files are read as flags of a command line. It leaves out the defaults.
func FormatFlags(s hooks.Settings) (words []string) {
	if s.ManifestFormat != "" && s.ManifestFormat != "exd" {
		words = append(words, "--manifest-format", s.ManifestFormat)
	}
	for _, pattern := range s.ManifestGlobs {
		words = append(words, "--manifest-glob", pattern)
	}
	for _, pattern := range slices.Sorted(maps.Keys(s.Environments)) {
		words = append(words, "--environment", pattern+"="+s.Environments[pattern])
	}
	if s.StrictSchema {
		words = append(words, "--strict-schema")
	}
	return words
}

// LayoutFlags adds where the namespaces are.
func LayoutFlags(s hooks.Settings) []string {
	if s.NamespacesDir != "" {
		return append([]string{"--namespaces-dir", s.NamespacesDir}, FormatFlags(s)...)
	}
	return append([]string{"--namespace", s.Namespace}, FormatFlags(s)...)
}

// InstallCommand is the command that gates a repository with these settings. An install forgets what it is not told again.
func InstallCommand(repo string, s hooks.Settings) string {
	words := append([]string{"gatekeeper", "install", repo}, LayoutFlags(s)...)
	if s.Home != "" {
		words = slices.Insert(words, 3, "--home", s.Home)
	}
	if s.Branch != "" && s.Branch != "main" {
		words = append(words, "--branch", s.Branch)
	}
	if s.Identity != hooks.Token {
		words = append(words, "--identity", string(s.Identity))
	}
	if s.UnboundArePeople {
		words = append(words, "--unbound-are-people")
	}
	for _, id := range s.PolicyEditors {
		words = append(words, "--policy-editor", id)
	}
	for _, account := range slices.Sorted(maps.Keys(s.Accounts)) {
		words = append(words, "--bind", account+"="+s.Accounts[account].Kind+":"+s.Accounts[account].TokenID)
	}
	return Command(words...)
}

// Command joins words so that a shell splits them again.
func Command(words ...string) string {
	const plain = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789-_./:=@+"
	quoted := slices.Clone(words)
	for i, word := range words {
		if word == "" || strings.Trim(word, plain) != "" {
			quoted[i] = safetext.ShellWord(word)
		}
	}
	return strings.Join(quoted, " ")
}
