package policies

import (
	"errors"
	"fmt"
	"io/fs"
	"path"
	"strings"
	"syscall"

	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/policies/aip38"
	"github.com/gatekeeper/gatekeeper/policies/guardrail"
	"github.com/gatekeeper/gatekeeper/policies/maip"
	"github.com/gatekeeper/gatekeeper/policies/mapl"
	"github.com/gatekeeper/gatekeeper/policies/policyspec"
)

// GuardrailsDir holds the rules for every agent, at any depth.
const GuardrailsDir = Dir + "/guardrails"

type language struct {
	name string
	// endings are of its files' names. The dot may be the name's start.
	endings []string
	load    func([]guardrail.File) (guardrail.Evaluator, error)
}

func loader[E guardrail.Evaluator](load func([]guardrail.File) (E, error)) func([]guardrail.File) (guardrail.Evaluator, error) {
	return func(files []guardrail.File) (guardrail.Evaluator, error) { return load(files) }
}

func languages() []language {
	return []language{
		{"AIP-38", []string{".POLICY.md"}, loader(aip38.Load)},
		{"MAIP", []string{".maip.json"}, loader(maip.Load)},
		{"MAPL", []string{".mapl.json"}, loader(mapl.Load)},
		{"PolicySpec", []string{".policies.yaml", ".policies.yml"}, loader(policyspec.Load)},
	}
}

// LanguageOf names the guardrail language that a file's name says, or is "".
func LanguageOf(file string) string {
	for _, l := range languages() {
		for _, ending := range l.endings {
			if strings.HasSuffix("."+path.Base(file), ending) {
				return l.name
			}
		}
	}
	return ""
}

// Guardrails are the languages that are present. Each must allow, so they only narrow.
type Guardrails []guardrail.Evaluator

const misnamed = "the name is of no guardrail language, so the file would have no effect; " +
	"use POLICY.md, *.POLICY.md, *.maip.json, *.mapl.json or *.policies.yaml"

// ParseGuardrails loads files by their languages. The error is an *Error.
func ParseGuardrails(files []guardrail.File) (Guardrails, error) {
	byLanguage, faults := map[string][]guardrail.File{}, &Error{}
	for _, f := range files {
		name := LanguageOf(f.Name)
		if byLanguage[name] = append(byLanguage[name], f); name == "" {
			faults.Problems = append(faults.Problems, Problem{File: f.Name, Message: misnamed})
		}
	}
	var all Guardrails
	for _, l := range languages() {
		if byLanguage[l.name] == nil {
			continue
		}
		evaluator, err := l.load(byLanguage[l.name])
		if bad, ok := errors.AsType[*guardrail.Error](err); ok {
			for _, p := range bad.Problems {
				faults.Problems = append(faults.Problems, Problem{File: p.File, Line: p.Line, Message: p.Message})
			}
		} else if err != nil {
			return nil, fmt.Errorf("%s: %w", l.name, err)
		}
		all = append(all, evaluator)
	}
	if faults.Problems != nil {
		return nil, faults
	}
	return all, nil
}

// GuardrailFiles reads the files of GuardrailsDir that are, or look meant to be,
// guardrails: a misnamed one must not fail open. A link among them is an *Error.
func GuardrailFiles(repo fs.FS) (files []guardrail.File, err error) {
	info, err := fs.Lstat(repo, GuardrailsDir)
	if errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENOTDIR) {
		return nil, nil
	} else if err == nil && !info.IsDir() {
		return nil, &Error{[]Problem{{File: GuardrailsDir, Message: "it must be a folder, not a file, link or submodule"}}}
	}
	err = fs.WalkDir(repo, GuardrailsDir, func(name string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() || strings.HasPrefix(entry.Name(), "._") {
			return err
		}
		// A link or a submodule could stand for a whole folder of rules.
		if !entry.Type().IsRegular() || doc.SyntaxOf(strings.ToLower(name)) != "" || strings.HasSuffix(strings.ToLower(name), "policy.md") {
			data, err := doc.ReadFile(repo, name)
			files = append(files, guardrail.File{Name: name, Data: data})
			return fileError(name, err)
		}
		return nil
	})
	return files, err
}

// LoadGuardrails reads a repository's guardrails. An *Error must refuse every agent.
func LoadGuardrails(repo fs.FS) (Guardrails, error) {
	files, err := GuardrailFiles(repo)
	if err != nil {
		return nil, err
	}
	return ParseGuardrails(files)
}

// Evaluate gives each language's verdict.
func (g Guardrails) Evaluate(r guardrail.Request) []guardrail.Verdict {
	verdicts := make([]guardrail.Verdict, len(g))
	for i, evaluator := range g {
		verdicts[i] = evaluator.Evaluate(r)
	}
	return verdicts
}
