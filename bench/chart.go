package main

import (
	"bytes"
	"fmt"
	"strings"
)

// chart draws the peers' overall rates as an SVG bar chart.
func chart(sc scenario, results [][]result) []byte {
	const width, left, longest, top, row = 720, 200, 440, 52, 32
	var best float64
	for _, rounds := range results {
		best = max(best, overall.median(rounds))
	}
	var svg bytes.Buffer
	line := func(format string, args ...any) { fmt.Fprintf(&svg, format+"\n", args...) }
	line(`<svg xmlns="http://www.w3.org/2000/svg" width="%d" height="%d" font-family="sans-serif" font-size="14" fill="#1b2233">`,
		width, top+row*len(results)+8)
	line(`<rect width="100%%" height="100%%" rx="8" fill="#fff"/>`)
	line(`<text x="16" y="30" font-weight="bold">Messages a second, published and then drained by %s</text>`, sc.name)
	for i, rounds := range results {
		name, rate, y := sc.peers[i].name, overall.median(rounds), top+row*i
		length, colour := int(longest*rate/best), "#a9b1c2"
		if strings.HasPrefix(name, "fanlist") {
			colour = "#3461d1"
		}
		line(`<text x="%d" y="%d" text-anchor="end">%s</text>`, left-10, y+16, name)
		line(`<rect x="%d" y="%d" width="%d" height="22" rx="3" fill="%s"/>`, left, y, length, colour)
		line(`<text x="%d" y="%d">%s</text>`, left+length+8, y+16, rounded(rate))
	}
	line(`</svg>`)
	return svg.Bytes()
}
