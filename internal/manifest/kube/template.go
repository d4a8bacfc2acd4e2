package kube

import (
	"fmt"
	"regexp"
	"strings"
	"sync"

	"github.com/gatekeeper/gatekeeper/internal/doc"
)

// pattern compiles on first use, since the binary starts on every push.
func pattern(source string) func() *regexp.Regexp {
	return sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(source) })
}

var (
	// An action where a key or a whole value should start. One in quotes, or after other text, is part of a value.
	templateAction = pattern(`(?m)^[ \t]*(- )?("?[\w./$-]+"?:[ \t]+)?\{\{-?\s*` +
		`([.$(]|/\*|(if|range|with|include|template|define|tpl|toYaml|toJson|printf|default|required|ternary|index)\b)`)
	helmValue      = pattern(`\{\{[^}]*(\.(Values|Release|Chart)\b|\b(include|template) ")`)
	mentionsKind   = pattern(`\b(kind|apiVersion)["']?\s*:`)
	mentionsSecret = pattern(`\bkind["']?\s*:\s*["']?Secret|\bsecretGenerator\b`)
	quotation      = pattern("(?s)[`'].*[`']")
)

const renderIt = "Gatekeeper cannot tell what it renders to; keep the flags in a file of their own for .Files.Get, or commit the rendered objects"

// templateLine is the line of the first template action, or 0.
func templateLine(text string) int {
	if !strings.Contains(text, "{{") {
		return 0
	}
	at := templateAction().FindStringIndex(text)
	if at == nil {
		return 0
	}
	return 1 + strings.Count(text[:at[0]], "\n")
}

func isTemplateOfFlags(key, text string) bool {
	return doc.SyntaxOf(key) != "" && strings.Contains(strings.ToLower(key), "flag") && templateLine(text) > 0
}

// explain rewords the fault of a text that does not parse.
func explain(bad *doc.Error, text string) *doc.Error {
	message := bad.Message
	// A parser quotes what it stumbles on, such as a password that starts with *.
	if mentionsSecret().MatchString(text) && strings.HasPrefix(message, "invalid ") {
		message = quotation().ReplaceAllString(message, "(hidden)")
	}
	if line := templateLine(text); line > 0 {
		return &doc.Error{Line: line, Message: fmt.Sprintf("this is a Helm template, and %s (%s)", renderIt, message)}
	}
	return &doc.Error{Line: bad.Line, Message: message}
}
