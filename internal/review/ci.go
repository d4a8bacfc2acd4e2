package review

import (
	"encoding/json"
	"fmt"
	"io"
	"net/url"
	"path"
	"slices"
	"strings"

	"github.com/gatekeeper/gatekeeper/internal/manifest"
	"github.com/gatekeeper/gatekeeper/internal/safetext"
)

// Annotations writes a report as GitHub's workflow commands, for files below dir.
func Annotations(r manifest.Report, dir string) (lines []string) {
	data := strings.NewReplacer("%", "%25")
	property := strings.NewReplacer("%", "%25", ":", "%3A", ",", "%2C")
	for _, d := range slices.Concat(r.Errors, r.Warnings) {
		lines = append(lines, fmt.Sprintf("::%s file=%s,line=%d,title=%s::%s",
			d.Severity, property.Replace(safetext.Line(path.Join(dir, d.File))), max(d.Line, 1), d.Code, data.Replace(safetext.Line(d.Message))))
	}
	return lines
}

type sarifRule struct {
	ID string `json:"id"`
}

type sarifResult struct {
	RuleID  string            `json:"ruleId"`
	Level   manifest.Severity `json:"level"`
	Message struct {
		Text string `json:"text"`
	} `json:"message"`
	Locations [1]struct {
		Physical struct {
			Artifact struct {
				URI string `json:"uri"`
			} `json:"artifactLocation"`
			Region struct {
				StartLine int `json:"startLine"`
			} `json:"region"`
		} `json:"physicalLocation"`
	} `json:"locations"`
}

// SARIF writes a report as SARIF 2.1.0, for files below dir.
func SARIF(w io.Writer, r manifest.Report, dir string) error {
	rules, results := []sarifRule{}, []sarifResult{}
	// In a message brackets make a link, and braces a placeholder.
	escape := strings.NewReplacer(`\`, `\\`, "[", `\[`, "]", `\]`, "{", "{{", "}", "}}")
	for _, d := range slices.Concat(r.Errors, r.Warnings) {
		if !slices.Contains(rules, sarifRule{d.Code}) {
			rules = append(rules, sarifRule{d.Code})
		}
		result := sarifResult{RuleID: d.Code, Level: d.Severity}
		result.Message.Text = escape.Replace(safetext.Line(d.Message))
		at := &result.Locations[0].Physical
		at.Artifact.URI, at.Region.StartLine = (&url.URL{Path: path.Join(dir, d.File)}).String(), max(d.Line, 1)
		results = append(results, result)
	}
	rulesJSON, _ := json.Marshal(rules)
	resultsJSON, _ := json.Marshal(results)
	_, err := fmt.Fprintf(w, `{"version":"2.1.0","$schema":"https://json.schemastore.org/sarif-2.1.0.json",`+
		`"runs":[{"tool":{"driver":{"name":"gatekeeper","rules":%s}},"results":%s}]}`+"\n", rulesJSON, resultsJSON)
	return err
}
