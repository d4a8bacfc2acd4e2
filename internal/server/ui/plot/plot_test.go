package plot

import (
	"encoding/xml"
	"flag"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/measure"
)

var pictures = flag.String("pictures", "", "`folder` for the plots that the tests draw")

var gap = math.NaN()

// of makes a plot with a value each minute, and the middle one as the measured.
func of(bound decision.Bound, values ...float64) Plot {
	at := time.Date(2026, 5, 8, 14, 30, 0, 0, time.UTC)
	p := Plot{Measurement: decision.Measurement{Flag: "<\x00&", Time: at, Bound: bound, Verdict: decision.Breach}, Step: time.Minute, Until: at}
	for i, value := range values {
		if p.Until = at.Add(time.Duration(i-len(values)/2) * time.Minute); !math.IsNaN(value) {
			p.Points = append(p.Points, measure.Point{Time: p.Until, Value: value})
			if i == len(values)/2 {
				p.Value = &value
			}
		}
	}
	return p
}

func above(n float64) decision.Bound { return decision.Bound{Above: &n} }

type shape struct {
	ID     string  `xml:"id,attr"`
	D      string  `xml:"d,attr"`
	Y      float64 `xml:"y,attr"`
	Height float64 `xml:"height,attr"`
	CY     float64 `xml:"cy,attr"`
	Text   string  `xml:",chardata"`
	// Anchor is "end" for the labels of values.
	Anchor string `xml:"text-anchor,attr"`
}

type picture struct {
	Title  string  `xml:"title"`
	Shapes []shape `xml:",any"`
}

func (p picture) find(id string) shape {
	if i := slices.IndexFunc(p.Shapes, func(s shape) bool { return s.ID == id }); i >= 0 {
		return p.Shapes[i]
	}
	return shape{}
}

// draw checks that every place is inside the picture, and that the values have labels that differ.
func draw(t *testing.T, p Plot) (got picture, labels []string) {
	t.Helper()
	svg := p.SVG()
	if err := xml.Unmarshal(svg, &got); err != nil {
		t.Fatalf("%v in %s", err, svg)
	}
	for _, attribute := range regexp.MustCompile(` (?:d|c?x|width|(c?y|height))="([^"]*)"`).FindAllSubmatch(svg, -1) {
		most := float64(width)
		if attribute[1] != nil {
			most = height
		}
		for _, text := range strings.FieldsFunc(string(attribute[2]), func(r rune) bool { return strings.ContainsRune("MLHVv ", r) }) {
			if n, err := strconv.ParseFloat(text, 64); err != nil || !(n >= 0 && n <= most) {
				t.Fatalf("%s is outside %s", text, svg)
			}
		}
	}
	for _, s := range got.Shapes {
		if s.Anchor == "end" && s.Y > top && s.Y <= bottom+4 {
			labels = append(labels, s.Text)
		}
	}
	if len(labels) == 0 || len(slices.Compact(slices.Clone(labels))) != len(labels) {
		t.Fatalf("the labels are %q", labels)
	}
	return got, labels
}

func TestPlots(t *testing.T) {
	for name, c := range map[string]struct {
		plot        Plot
		labels      string
		lines, dots int
	}{
		"rollback":  {of(above(0.05), 0.01, 0.01, 0.15, 0.21, 0.1, 0.02, 0.01), "0 0.05 0.1 0.15 0.2", 1, 0},
		"gaps":      {of(above(0.05), 0.01, 0.02, gap, gap, 0.21, 0.2, gap, 0.1, gap), "0 0.05 0.1 0.15 0.2", 2, 1},
		"one point": {of(above(5), 7), "5 5.5 6 6.5 7", 0, 1},
		"flat":      {of(above(3), 3, 3, 3), "2 2.5 3 3.5 4", 1, 0},
		"zero":      {of(above(0), 0, 0, 0), "-1 -0.5 0 0.5 1", 1, 0},
		"negative":  {of(decision.Bound{Below: new(-2.0)}, 1, 0, -7, -3, 0.5), "-6 -4 -2 0", 1, 0},
		"huge":      {of(above(1), -math.MaxFloat64, math.MaxFloat64, 0), "-1e+308 0 1e+308", 1, 0},
		"tiny":      {of(above(1e-12), 1e-13, 3e-12, 2e-13), "0 1e-12 2e-12 3e-12", 1, 0},
		"close":     {of(decision.Bound{Below: new(0.9999)}, 0.99999, 0.9998, 0.99995), "0.9998 0.99985 0.9999 0.99995 1", 1, 0},
		"empty":     {of(above(0.05)), "0.04 0.045 0.05 0.055 0.06", 0, 0},
	} {
		t.Run(name, func(t *testing.T) {
			svg := c.plot.SVG()
			if *pictures != "" {
				if err := os.WriteFile(filepath.Join(*pictures, name+".svg"), svg, 0o644); err != nil {
					t.Fatal(err)
				}
			}
			got, labels := draw(t, c.plot)
			lines, dots := strings.Count(got.find("curve").D, "M"), strings.Count(string(svg), `"alone"`)
			if strings.Join(labels, " ") != c.labels || lines != c.lines || dots != c.dots {
				t.Errorf("got the labels %q, %d lines and %d dots", labels, lines, dots)
			}
			shade, y := got.find("breach"), got.find("value").CY
			if v := c.plot.Value; v != nil && c.plot.BreachedBy(*v) != (y > shade.Y+0.1 && y < shade.Y+shade.Height-0.1) {
				t.Errorf("the shade and the bound disagree on the value: %s", svg)
			}
		})
	}
}

func TestAPlotSaysItInWords(t *testing.T) {
	got, _ := draw(t, of(above(0.05), 0.01, 0.21, 0.1))
	for _, want := range []string{"At 14:30:00 UTC", "measured 0.21", "between 0.01 and 0.21", "ended at 0.1."} {
		if !strings.Contains(got.Title, want) {
			t.Errorf("no %q in %q", want, got.Title)
		}
	}
}

func FuzzAnyNumbersFit(f *testing.F) {
	f.Add(0.05, 0.21, 0.01)
	f.Add(5e-324, 0.0, -5e-324)
	f.Add(1e15, 1e15+1, 1e15+2)
	f.Add(math.MaxFloat64, math.MaxFloat64, math.MaxFloat64)
	f.Fuzz(func(t *testing.T, bound, a, b float64) {
		if sum := bound/4 + a/4 + b/4; math.IsNaN(sum) || math.IsInf(sum, 0) {
			t.Skip("neither a policy nor a source gives these")
		}
		draw(t, of(above(bound), a, b))
	})
}
