package main

import (
	"bytes"
	"fmt"
	"html"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"
)

// The picture's layout, in pixels.
const (
	chartWidth  = 880
	margin      = 24
	plotLeft    = 88
	plotRight   = chartWidth - margin - 8
	plotTop     = 100
	plotBottom  = 350
	legendTop   = plotBottom + 80
	legendPitch = 22
)

const (
	maxColumns  = 480
	maxURLWidth = 46 // characters
)

// The picture brings its own background, since a page's theme need not be the system's.
const style = `<style>
text { font: 13px system-ui, "Segoe UI", Helvetica, Arial, sans-serif; fill: #1f2328 }
.title { font-size: 18px; font-weight: 600 }
.quiet { fill: #59636e }
.page { fill: #ffffff; stroke: #d1d9e0 }
.grid { stroke: #e4e8ec }
.axis { stroke: #59636e }
@media (prefers-color-scheme: dark) {
text { fill: #f0f6fc }
.quiet { fill: #9ea7b3 }
.page { fill: #0d1117; stroke: #3d444d }
.grid { stroke: #262c36 }
.axis { stroke: #9ea7b3 }
}
</style>`

// hues gives each role its darkest and lightest shade, in RGB. Both stand out from
// both backgrounds. Servers with several roles share the last hue.
var hues = map[role][2][3]int{
	forRepair:      {{37, 99, 201}, {156, 199, 250}},
	forReception:   {{217, 101, 13}, {247, 180, 105}},
	forConsumption: {{26, 153, 116}, {135, 218, 189}},
	0:              {{130, 80, 223}, {205, 180, 248}},
}

// chart is a picture, and the plot in it that is being drawn.
type chart struct {
	bytes.Buffer
	left, right, top, bottom float64
	seconds                  float64 // at the right edge
	rate                     float64 // at the top
}

// drawChart stacks the servers' loads, so that the outline is that of the network.
func drawChart(s scenario, servers []*server) []byte {
	end, binWidth := int64(s.session/time.Second)+1, int64(1)
	for _, server := range servers {
		end, binWidth = max(end, server.last+1), max(binWidth, server.binWidth())
	}
	columnWidth := binWidth * ceilDiv(end, binWidth*maxColumns)
	stack := [][]int64{make([]int64, ceilDiv(end, columnWidth))}
	for i, server := range servers {
		top := server.columns(columnWidth, len(stack[i]))
		for column, below := range stack[i] {
			top[column] += below
		}
		stack = append(stack, top)
	}

	c := &chart{left: plotLeft, right: plotRight, top: plotTop, bottom: plotBottom}
	c.begin(legendTop+legendPitch*len(servers)+margin, "Server load from "+s.audience())
	c.text(margin, 58, "start", "quiet", fmt.Sprintf("%s. Servers are stacked, and each step is the mean over %s.", s.content(), formatSeconds(columnWidth)))

	c.rateAxis(float64(slices.Max(stack[len(servers)])) / float64(columnWidth))
	c.timeAxis(int64(len(stack[0])) * columnWidth)
	colours := coloursOf(servers)
	// Each layer reaches down to the axis, and the next covers it, so no seams show.
	for i := range slices.Backward(servers) {
		c.printf(`<path fill="%s" shape-rendering="crispEdges" d="%sZ"/>`, colours[i], c.outline(stack[i+1], float64(columnWidth)))
	}
	c.line("axis", plotLeft, plotBottom, plotRight, plotBottom)
	c.sessionEnd(s.session.Seconds())
	c.legend(servers, colours)
	c.printf("</svg>")
	return c.Bytes()
}

func (c *chart) begin(height int, title string) {
	c.printf(`<svg xmlns="http://www.w3.org/2000/svg" width="%d" height="%d" viewBox="0 0 %[1]d %[2]d" role="img">`, chartWidth, height)
	c.printf("<title>%s</title>\n%s", title, style)
	c.printf(`<rect class="page" x=".5" y=".5" width="%d" height="%d" rx="8"/>`, chartWidth-1, height-1)
	c.text(margin, 36, "start", "title", title)
}

// coloursOf spreads the servers of each hue evenly over its shades.
func coloursOf(servers []*server) []string {
	families := make(map[role][]int)
	for i, s := range servers {
		key := s.role
		if _, ok := hues[key]; !ok {
			key = 0
		}
		families[key] = append(families[key], i)
	}
	colours := make([]string, len(servers))
	for key, family := range families {
		dark, light := hues[key][0], hues[key][1]
		for rank, i := range family {
			colours[i] = "#"
			for channel := range dark {
				colours[i] += fmt.Sprintf("%02x", dark[channel]+(light[channel]-dark[channel])*rank/max(len(family)-1, 1))
			}
		}
	}
	return colours
}

func (c *chart) x(second float64) float64 { return c.left + second/c.seconds*(c.right-c.left) }
func (c *chart) y(rate float64) float64   { return c.bottom - rate/c.rate*(c.bottom-c.top) }

func (c *chart) rateAxis(highest float64) {
	if highest == 0 {
		highest = 1
	}
	step := roundStep(highest / 6)
	ticks := math.Ceil(highest / step)
	c.rate = ticks * step
	for i := range int(ticks) + 1 {
		y := math.Round(c.y(float64(i)*step)) + 0.5
		c.line("grid", plotLeft, y, plotRight, y)
		c.text(plotLeft-8, y+4, "end", "quiet", formatRate(float64(i)*step))
	}
	c.printf(`<text transform="translate(%d %d) rotate(-90)" text-anchor="middle">requests a second</text>`, margin+4, (plotTop+plotBottom)/2)
}

// timeTicks chooses a unit for a span of seconds, and a step in that unit that gives
// at most so many ticks.
func timeTicks(end int64, most float64) (unit timeUnit, step float64) {
	fits := func(u timeUnit) bool { return end >= 4*u.seconds || u.seconds == 1 }
	unit = timeUnits[slices.IndexFunc(timeUnits, fits)]
	return unit, max(roundStep(float64(end)/float64(unit.seconds)/most), 1)
}

func (c *chart) timeAxis(end int64) {
	unit, step := timeTicks(end, 16)
	ticks := math.Ceil(float64(end) / float64(unit.seconds) / step)
	c.seconds = ticks * step * float64(unit.seconds)
	for i := range int(ticks) + 1 {
		c.timeTick(c.x(float64(i)/ticks*c.seconds), float64(i)*step)
	}
	c.text((plotLeft+plotRight)/2, plotBottom+42, "middle", "", unit.name+" from the start of the session")
}

func (c *chart) timeTick(x, label float64) {
	c.line("axis", x, c.bottom, x, c.bottom+5)
	c.text(x, c.bottom+20, "middle", "quiet", formatRate(label))
}

// outline returns the path of columns of requests, from the axis and back to it.
func (c *chart) outline(columns []int64, width float64) string {
	var path strings.Builder
	fmt.Fprintf(&path, "M%.0f %.0f", c.left, c.bottom)
	for i, n := range columns {
		if i == 0 || n != columns[i-1] {
			fmt.Fprintf(&path, "H%.1fV%.1f", c.x(float64(i)*width), c.y(float64(n)/width))
		}
	}
	fmt.Fprintf(&path, "H%.1fV%.0f", c.x(float64(len(columns))*width), c.bottom)
	return path.String()
}

func (c *chart) sessionEnd(second float64) {
	x := c.x(second)
	c.printf(`<path class="axis" stroke-dasharray="4 4" d="M%.1f %dV%d"/>`, x, plotTop-6, plotBottom)
	c.text(min(x, plotRight-24), plotTop-12, "middle", "quiet", "session ends")
}

func (c *chart) legend(servers []*server, colours []string) {
	row := func(y float64, class, url, role, requests, peak, mean string) {
		c.text(margin+20, y, "start", class, url)
		c.text(400, y, "start", class, role)
		c.text(plotRight-170, y, "end", class, requests)
		c.text(plotRight-85, y, "end", class, peak)
		c.text(plotRight, y, "end", class, mean)
	}
	if len(servers) == 0 {
		c.text(margin, legendTop, "start", "", "No device sent a request.")
		return
	}
	row(legendTop, "quiet", "server", "asked for", "requests", "peak/s", "mean/s")
	for i, s := range servers {
		y := legendTop + legendPitch*(i+1)
		c.printf(`<rect x="%d" y="%d" width="12" height="12" rx="2" fill="%s"/>`, margin, y-11, colours[i])
		row(float64(y), "", shortened(s.url), s.role.String(), formatCount(s.requests), formatRate(s.peak()), formatRate(s.mean()))
	}
}

func shortened(url string) string {
	runes := []rune(url)
	if len(runes) <= maxURLWidth {
		return url
	}
	return string(runes[:maxURLWidth/2]) + "…" + string(runes[len(runes)-maxURLWidth/2:])
}

func (c *chart) text(x, y float64, anchor, class, text string) {
	if class != "" {
		class = " class=" + strconv.Quote(class)
	}
	c.printf(`<text x="%.1f" y="%.1f" text-anchor="%s"%s>%s</text>`, x, y, anchor, class, html.EscapeString(text))
}

func (c *chart) line(class string, x1, y1, x2, y2 float64) {
	c.printf(`<path class="%s" d="M%.1f %.1fL%.1f %.1f"/>`, class, x1, y1, x2, y2)
}

func (c *chart) printf(format string, args ...any) { fmt.Fprintf(c, format+"\n", args...) }

// roundStep returns the first of 1, 2 or 5 times a power of ten that is at least least.
func roundStep(least float64) float64 {
	power := math.Pow10(int(math.Floor(math.Log10(least))))
	for _, factor := range []float64{1, 2, 5} {
		if factor*power >= least {
			return factor * power
		}
	}
	return 10 * power
}

func ceilDiv(a, b int64) int64 { return (a + b - 1) / b }
