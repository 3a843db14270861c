package main

import (
	"fmt"
	"math"
	"slices"
	"time"
)

// The layout of the picture of trouble, in pixels. It has a column of panels for each
// kind of trouble, and a row for each server.
const (
	panelsTop    = 128
	panelHeight  = 64
	panelPitch   = panelHeight + 40
	panelGap     = 24
	panelColumns = 120 // steps in a panel, at most
)

const troubleStyle = `<style>
.untroubled { fill: #8c959f; fill-opacity: .45 }
.trouble { fill: #d4a72c; fill-opacity: .18 }
.troubled { fill: none; stroke-width: 1.5; stroke-linejoin: round }
</style>`

// drawTrouble draws each server's load under trouble as a line, over its untroubled
// load as an area. The panels of a row share their scale.
func drawTrouble(untroubled result, troubled []result) []byte {
	all := append([]result{untroubled}, troubled...)
	urls := askedIn(all...)
	end, binWidth := troubled[0].trouble.ends().Unix()-start.Unix(), int64(1)
	for _, r := range all {
		for _, s := range r.servers() {
			end, binWidth = max(end, s.last+1), max(binWidth, s.binWidth())
		}
	}
	stepWidth := binWidth * ceilDiv(end, binWidth*panelColumns)
	steps := int(ceilDiv(end, stepWidth))

	c := new(chart)
	bottom := panelsTop + panelPitch*max(len(urls)-1, 0) + panelHeight
	c.begin(bottom+48+margin, "Server load under trouble, from "+untroubled.audience())
	c.printf(troubleStyle)
	c.text(margin, 58, "start", "quiet", fmt.Sprintf("Requests a second, as the mean over %s. Grey is the untroubled fleet, and the trouble, %s, is shaded.",
		formatSeconds(stepWidth), troubled[0].trouble.when()))
	unit, tick := timeTicks(end, 5)
	c.text((plotLeft+plotRight)/2, float64(bottom+42), "middle", "", unit.name+" from the start of the session")

	width := (plotRight - plotLeft - panelGap*float64(len(troubled)-1)) / float64(len(troubled))
	c.seconds = float64(int64(steps) * stepWidth)
	for row, url := range urls {
		loads := make([][]int64, len(all))
		var highest int64
		for i, r := range all {
			loads[i] = r.serverOrIdle(url).columns(stepWidth, steps)
			highest = max(highest, slices.Max(loads[i]))
		}
		rateTick := roundStep(float64(highest) / float64(stepWidth) / 4)
		c.rate = rateTick * math.Ceil(float64(highest)/float64(stepWidth)/rateTick)
		c.top = float64(panelsTop + row*panelPitch)
		c.bottom = c.top + panelHeight
		c.text(plotLeft, c.top-8, "start", "quiet", shortened(url))
		c.text(plotLeft-8, c.top+4, "end", "quiet", formatRate(c.rate))
		c.text(plotLeft-8, c.bottom+4, "end", "quiet", "0")
		for column, r := range troubled {
			c.left = plotLeft + float64(column)*(width+panelGap)
			c.right = c.left + width
			c.panel(r.trouble, loads[0], loads[1+column], float64(stepWidth), coloursOf([]*server{r.serverOrIdle(url)})[0])
			if row == 0 {
				c.text((c.left+c.right)/2, panelsTop-34, "middle", "", string(r.trouble.kind))
			}
			for at := 0.0; row == len(urls)-1 && at*float64(unit.seconds) <= c.seconds; at += tick {
				c.timeTick(c.x(at*float64(unit.seconds)), at)
			}
		}
	}
	c.printf("</svg>")
	return c.Bytes()
}

func (c *chart) panel(t trouble, untroubled, troubled []int64, stepWidth float64, colour string) {
	from, to := c.x(t.at.Truncate(time.Second).Seconds()), c.x((t.at + t.lasts).Truncate(time.Second).Seconds())
	c.printf(`<rect class="trouble" x="%.1f" y="%.1f" width="%.1f" height="%d"/>`, from, c.top, to-from, panelHeight)
	c.line("grid", c.left, c.top, c.right, c.top)
	c.printf(`<path class="untroubled" d="%sZ"/>`, c.outline(untroubled, stepWidth))
	c.line("axis", c.left, c.bottom, c.right, c.bottom)
	c.printf(`<path class="troubled" stroke="%s" d="%s"/>`, colour, c.outline(troubled, stepWidth))
}
