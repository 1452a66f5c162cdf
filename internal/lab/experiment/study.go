// Package experiment repeats the studies of the papers that the methods come
// from, and sets our figures beside the published ones.
package experiment

import (
	"fmt"
	"io"
	"strings"
	"text/tabwriter"
)

// Study is the outcome of one paper's experiments.
type Study struct {
	Title string `json:"title"`
	Parts []Part `json:"parts"`
}

// Part is one experiment.
type Part struct {
	Title    string     `json:"title"`
	Setup    string     `json:"setup"` // what was run, and where that departs from the paper
	Header   []string   `json:"header"`
	Rows     [][]string `json:"rows"`
	Findings []Finding  `json:"findings"`
	Figures  []Figure   `json:"-"`
}

// Finding is a statement of the paper's, and whether this run bears it out.
type Finding struct {
	Claim string `json:"claim"`
	Holds bool   `json:"holds"`
}

// Figure is a sheet of images, or plots.
type Figure struct {
	Name    string // of its file, without the ending
	Drawing interface{ WritePNG(io.Writer) error }
}

// AddRow adds a row to the table. Tabs in the format separate its cells.
func (p *Part) AddRow(format string, args ...any) {
	p.Rows = append(p.Rows, strings.Split(fmt.Sprintf(format, args...), "\t"))
}

// Find records whether a claim holds.
func (p *Part) Find(holds bool, format string, args ...any) {
	p.Findings = append(p.Findings, Finding{fmt.Sprintf(format, args...), holds})
}

// Print writes the tables and the findings.
func (s *Study) Print(w io.Writer) error {
	var out strings.Builder
	out.WriteString(wrap(s.Title, ""))
	for _, p := range s.Parts {
		fmt.Fprintf(&out, "\n%s\n%s\n%s\n", p.Title, strings.Repeat("-", len([]rune(p.Title))), wrap(p.Setup, ""))
		table := tabwriter.NewWriter(&out, 0, 0, 2, ' ', 0)
		for _, row := range append([][]string{p.Header}, p.Rows...) {
			fmt.Fprintln(table, "  "+strings.Join(row, "\t"))
		}
		if err := table.Flush(); err != nil {
			return err
		}
		out.WriteString("\n")
		for _, f := range p.Findings {
			verdict := "DIFFERS: "
			if f.Holds {
				verdict = "agrees:  "
			}
			out.WriteString(wrap(f.Claim, verdict))
		}
	}
	_, err := io.WriteString(w, out.String())
	return err
}

// wrap breaks text into lines that hang from a lead.
func wrap(text, lead string) string {
	const width = 100
	out, column := lead, len(lead)
	for _, word := range strings.Fields(text) {
		switch length := len([]rune(word)); {
		case column == len(lead):
			column += length
		case column+1+length > width:
			out, column = out+"\n"+strings.Repeat(" ", len(lead)), len(lead)+length
		default:
			out, column = out+" ", column+1+length
		}
		out += word
	}
	return out + "\n"
}
