package manifest

import (
	"encoding/json"
	"fmt"
	"path"

	"github.com/gatekeeper/gatekeeper/decision"
)

// Severity says whether a diagnostic blocks a push. Only Error does.
type Severity string

const (
	Error   Severity = "error"
	Warning Severity = "warning"
	Info    Severity = "info"
)

// A Diagnostic is one finding of the lint.
type Diagnostic struct {
	Code     string   `json:"code"`
	Severity Severity `json:"severity"`
	File     string   `json:"file"`
	Line     int      `json:"line"`
	Message  string   `json:"message"`
	// Flag is the key of the flag that it is about, if it is about one.
	Flag string `json:"-"`
	// Object names the flag document that it is about, in a file of Kubernetes objects.
	Object string `json:"-"`
	// Set is that flag's flag set, if it has one.
	Set string `json:"-"`
	// Stops and Age are for an error. Only [Format.LintChange] tells its age.
	Stops Extent `json:"-"`
	Age   Age    `json:"-"`
}

// An Extent is how much an error keeps the flag system from serving.
type Extent int

const (
	AllFiles Extent = iota // of one environment
	OneFile
	OneFlag
)

// An Age says how an error stands to a change.
type Age int

const (
	Added    Age = iota // the change adds it, or may
	InTheWay            // it was there before, and keeps the change from being served
	Aside               // it was there before, and the change is served all the same
)

// IsError reports whether the diagnostic blocks a push.
func (d Diagnostic) IsError() bool { return d.Severity != Warning && d.Severity != Info }

func (d Diagnostic) String() string {
	return fmt.Sprintf("%s: %s[%s] %s", decision.Place(d.File, d.Line), d.Severity, d.Code, d.Message)
}

// A Report is the lint of a manifest, with a count of what it holds.
type Report struct {
	Errors, Warnings, Infos []Diagnostic
	Flags, Segments         int `json:"-"`
}

// Passed reports whether there are no errors.
func (r Report) Passed() bool { return len(r.Errors) == 0 }

// Add files d under its severity.
func (r *Report) Add(d Diagnostic) {
	switch d.Severity {
	case Info:
		r.Infos = append(r.Infos, d)
	case Warning:
		r.Warnings = append(r.Warnings, d)
	default:
		r.Errors = append(r.Errors, d)
	}
}

// Merge adds the report of the manifest in the folder dir.
func (r *Report) Merge(dir string, other Report) {
	for _, list := range [][]Diagnostic{other.Errors, other.Warnings, other.Infos} {
		for _, d := range list {
			d.File = path.Join(dir, d.File)
			r.Add(d)
		}
	}
	r.Flags += other.Flags
	r.Segments += other.Segments
}

// MarshalJSON writes passed, and empty lists as [] so that readers can loop.
func (r Report) MarshalJSON() ([]byte, error) {
	list := func(d []Diagnostic) []Diagnostic { return append([]Diagnostic{}, d...) }
	return json.Marshal(struct {
		Passed   bool         `json:"passed"`
		Errors   []Diagnostic `json:"errors"`
		Warnings []Diagnostic `json:"warnings"`
		Infos    []Diagnostic `json:"infos"`
	}{r.Passed(), list(r.Errors), list(r.Warnings), list(r.Infos)})
}
