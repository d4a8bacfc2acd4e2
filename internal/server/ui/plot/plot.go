// Package plot draws a measured value over time as SVG, small enough to read on a phone.
// It uses attributes and no style sheet, which the page's content policy would block.
package plot

import (
	"bytes"
	"cmp"
	"fmt"
	"html"
	"slices"
	"time"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/measure"
	"github.com/gatekeeper/gatekeeper/internal/safetext"
)

// A Plot is a measurement, with its query's values before and after it.
type Plot struct {
	decision.Measurement
	// Points are in order, Step apart except at a gap, and were asked for up to Until.
	Points []measure.Point
	Step   time.Duration
	Until  time.Time
	// Missing says in a few words why there are no points.
	Missing string
	Dark    bool
}

const (
	width, height      = 320, 200
	top, right, bottom = 22.0, 318.0, 180.0
	// letter is the width of a character, in a wide font.
	letter = 7.7
)

// A palette has the page's colours.
type palette struct{ card, grid, text, quiet, line, bad, badWash string }

var palettes = map[bool]palette{
	false: {"#fff", "#dfe3e8", "#1b2230", "#5b6575", "#2650c4", "#b3212c", "#fdeaea"},
	true:  {"#181d27", "#2d3544", "#e5e9f0", "#9aa5b6", "#8fb0ff", "#ff949a", "#3b1a1e"},
}

type canvas struct {
	bytes.Buffer
	palette
	Plot
	times  timeAxis
	values valueAxis
	left   float64
}

// SVG draws the plot. With no points it still has the bound and the recorded value.
func (p Plot) SVG() []byte {
	all := []float64{p.bound()}
	if p.Value != nil {
		all = append(all, *p.Value)
	}
	for _, point := range p.Points {
		all = append(all, point.Value)
	}
	c := &canvas{palette: palettes[p.Dark], Plot: p, times: timeAxisOf(p), values: valueAxisOf(all)}
	for _, t := range c.values.ticks {
		c.left = max(c.left, float64(len(t.label))*letter+6)
	}
	c.add(`<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 %d %d" role="img" font-family="system-ui, sans-serif" font-size="12">`, width, height)
	c.add(`<title>%s</title><rect width="%d" height="%d" fill="%s"/>`, escape(p.words()), width, height, c.card)
	c.frame()
	c.curve()
	c.marks()
	c.add("</svg>")
	return c.Bytes()
}

func (p Plot) bound() float64 {
	if p.Below != nil {
		return *p.Below
	} else if p.Above != nil {
		return *p.Above
	}
	return 0
}

// words is the plot for someone who cannot see it.
func (p Plot) words() string {
	text := fmt.Sprintf("At %s, %s.", p.Time.UTC().Format("15:04:05 UTC"), p.Words())
	sides := map[bool][]float64{}
	for _, point := range p.Points {
		sides[point.Time.After(p.Time)] = append(sides[point.Time.After(p.Time)], point.Value)
	}
	if before := sides[false]; before != nil {
		text += fmt.Sprintf(" Until then it lay between %.4g and %.4g.", slices.Min(before), slices.Max(before))
	}
	if after := sides[true]; after != nil {
		text += fmt.Sprintf(" Afterwards it lay between %.4g and %.4g, and ended at %.4g.", slices.Min(after), slices.Max(after), after[len(after)-1])
	}
	return text + " " + p.Missing
}

func escape(text string) string { return html.EscapeString(safetext.Line(text)) }

func (c *canvas) add(format string, args ...any) { fmt.Fprintf(c, format, args...) }

func (c *canvas) x(t time.Time) float64 { return c.left + (right-c.left)*c.times.share(t.Sub(c.Time)) }

func (c *canvas) y(value float64) float64 { return bottom - (bottom-top)*c.values.share(value) }

// label centres a text on x, as far as the picture has room.
func (c *canvas) label(x, y float64, colour, text string) {
	anchor, half := "middle", float64(len([]rune(text)))*letter/2
	if x+half > width {
		x, anchor = width, "end"
	} else if x < half {
		x, anchor = 0, "start"
	}
	c.add(`<text x="%.1f" y="%.1f" text-anchor="%s" fill="%s">%s</text>`, x, y, anchor, colour, escape(text))
}

// frame shades the side of the bound that is a breach, and draws the axes.
func (c *canvas) frame() {
	from, to := top, c.y(c.bound())
	if c.Below != nil {
		from, to = to, bottom
	}
	c.add(`<rect id="breach" x="%.1f" y="%.1f" width="%.1f" height="%.1f" fill="%s"/>`, c.left, from, right-c.left, to-from, c.badWash)
	for _, t := range c.values.ticks {
		y := c.y(t.value)
		c.add(`<path d="M%.1f %.1fH%.1f" stroke="%s"/>`, c.left, y, right, c.grid)
		c.add(`<text x="%.1f" y="%.1f" text-anchor="end" fill="%s">%s</text>`, c.left-5, y+4, c.quiet, t.label)
	}
	c.add(`<path d="M%.1f %.1fH%.1f" stroke="%s"/>`, c.left, bottom, right, c.quiet)
	for at := c.times.from; at <= c.times.to; at += c.times.tick {
		x, text := c.x(c.Time.Add(at)), offset(at)
		if at == 0 {
			text = c.Time.UTC().Format("15:04")
		}
		c.add(`<path d="M%.1f %.1fv4" stroke="%s"/>`, x, bottom, c.quiet)
		c.label(x, bottom+16, c.quiet, text)
	}
	c.add(`<path id="bound" d="M%.1f %.1fH%.1f" stroke="%s" stroke-dasharray="5 3"/>`, c.left, c.y(c.bound()), right, c.bad)
}

// curve breaks at each gap. A point with no neighbour is a dot.
func (c *canvas) curve() {
	if len(c.Points) == 0 {
		return
	}
	joined := func(i int) bool {
		return i > 0 && i < len(c.Points) && c.Points[i].Time.Sub(c.Points[i-1].Time) <= c.Step*3/2
	}
	var path bytes.Buffer
	for i, p := range c.Points {
		if x, y := c.x(p.Time), c.y(p.Value); joined(i) {
			fmt.Fprintf(&path, "L%.1f %.1f", x, y)
		} else if joined(i + 1) {
			fmt.Fprintf(&path, "M%.1f %.1f", x, y)
		} else {
			c.add(`<circle class="alone" cx="%.1f" cy="%.1f" r="2" fill="%s"/>`, x, y, c.line)
		}
	}
	c.add(`<path id="curve" d="%s" fill="none" stroke="%s" stroke-width="1.75" stroke-linejoin="round" stroke-linecap="round"/>`, &path, c.line)
}

// marks shows the moment with the value on record, which late samples may since have changed at the source.
func (c *canvas) marks() {
	x := c.x(c.Time)
	c.add(`<path id="moment" d="M%.1f %.1fV%.1f" stroke="%s"/>`, x, top-5, bottom, c.text)
	if len(c.Points) > 0 {
		c.label(x, top-10, c.text, "decision")
	} else {
		c.label(width/2, top-10, c.text, cmp.Or(c.Missing, "The source has no values for this time."))
	}
	if c.Value != nil {
		c.add(`<circle id="value" cx="%.1f" cy="%.1f" r="4" fill="%s" stroke="%s" stroke-width="1.5"/>`, x, c.y(*c.Value), c.text, c.card)
	}
}
