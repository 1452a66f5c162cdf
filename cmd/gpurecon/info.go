package main

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"strings"
	"text/tabwriter"
	"unicode"

	"github.com/urfave/cli/v2"

	"github.com/gpurecon/gpurecon/host/geometry"
	"github.com/gpurecon/gpurecon/internal/base/usage"
	"github.com/gpurecon/gpurecon/internal/formats"
	"github.com/gpurecon/gpurecon/internal/formats/array"
	"github.com/gpurecon/gpurecon/internal/formats/hdf5"
	"github.com/gpurecon/gpurecon/internal/run/options"
	"github.com/gpurecon/gpurecon/internal/scan"
	"github.com/gpurecon/gpurecon/internal/scan/scanners"
)

func init() {
	register(&cli.Command{
		Name:      "info",
		Usage:     "show what is in a file or a scanner's folder, and how recon would read it",
		ArgsUsage: "FILE",
		Description: "Takes recon's flags for reading and for the geometry, so you can try them here first.\n" +
			"It fails if the file cannot be read, or if a scan's data are missing.",
		Flags: slices.Concat(
			[]cli.Flag{&cli.BoolFlag{Name: "all", Usage: "list every item of a large file, not only the largest"}},
			flagsOf(options.Reading, options.Correcting, options.Geometry)),
		Action: info,
	})
}

func info(c *cli.Context) error {
	in, err := inputs(c, "FILE")
	if err != nil {
		return err
	}
	request, err := parseOptions(c, options.Geometry, options.Reading, options.Correcting)
	if err != nil {
		return err
	}
	read, stated := request.Scan.Read, request.Scan.Geometry
	settings, err := scanners.Read(in[0])
	if err != nil {
		return err
	}
	w := tabwriter.NewWriter(c.App.Writer, 0, 0, 2, ' ', 0)
	defer w.Flush()
	if settings != nil {
		fmt.Fprintf(w, "%s: %s\n", printable(settings.File, 1000), settings.Maker)
		for _, fact := range settings.Facts {
			fmt.Fprintf(w, "  %s\t%s\n", fact.Name, printable(fact.Value, 1000))
		}
	} else {
		entries, err := formats.Describe(in[0], read.File)
		if err != nil {
			return err
		}
		fmt.Fprintf(w, "%s: %s\n", in[0], cmp.Or(formats.Detect(in[0]), formats.RawBinary))
		listEntries(w, entries, c.Bool("all"))
		if len(entries) == 1 && entries[0].Kind == "sparse" {
			fmt.Fprintln(w, "\nThis is a matrix, not a scan: gpurecon solve takes it as --matrix.")
			return nil
		}
	}

	var warnings []string
	read.Warn = func(message string) { warnings = append(warnings, message) }
	s, err := scan.Open(in[0], read)
	if err == nil {
		defer s.Close()
		fmt.Fprintln(w, "\nrecon would read it as:")
		err = describeScan(c, w, s, stated)
	} else if settings == nil && !usage.Is(err) && !scan.Unreadable(err) && read.Flat+read.Dark == "" {
		fmt.Fprintf(w, "\nrecon cannot read it as it is: %s\n", printable(err.Error(), 1000))
		err = nil
	}
	for _, warning := range warnings {
		fmt.Fprintf(w, "  warning\t%s\n", printable(warning, 1000))
	}
	return err
}

// listedEntries is how many items are listed without --all.
const listedEntries = 40

// listEntries lists a file's items, or of many the largest and the missing data.
func listEntries(w io.Writer, entries []array.Entry, all bool) {
	shown := entries
	if !all && len(entries) > listedEntries {
		weight := func(e array.Entry) float64 {
			size := 1.0
			for _, n := range e.Shape {
				size *= float64(n)
			}
			if e.Kind == hdf5.KindBroken && strings.HasSuffix(e.Name, "/data") {
				return 1000
			}
			return size
		}
		shown = slices.Clone(entries)
		slices.SortStableFunc(shown, func(a, b array.Entry) int { return cmp.Compare(weight(b), weight(a)) })
		shown = shown[:listedEntries/2]
		slices.SortFunc(shown, func(a, b array.Entry) int { return strings.Compare(a.Name, b.Name) })
	}
	for _, e := range shown {
		what := e.Kind
		if len(e.Shape) > 0 {
			what = array.ShapeString(e.Shape) + " " + e.Kind
		}
		cells := []string{printable(e.Name, 200), what, printable(e.Note, 100)}
		fmt.Fprintf(w, "  %s\n", strings.Trim(strings.Join(cells, "\t"), "\t"))
	}
	if len(shown) < len(entries) {
		fmt.Fprintf(w, "  and %d more, which --all lists\n", len(entries)-len(shown))
	}
}

// printable shortens text from a file to one line that cannot steer a terminal.
func printable(text string, most int) string {
	runes := []rune(strings.Map(func(r rune) rune {
		if unicode.IsPrint(r) {
			return r
		}
		return ' '
	}, text))
	if len(runes) > most {
		return string(runes[:most]) + "..."
	}
	return string(runes)
}

func sureness(s *scan.Scan) string {
	if s.Center.Doubt != "" {
		return "unsure"
	}
	return fmt.Sprintf("confidence %.2f", s.Center.Confidence)
}

func describeScan(c *cli.Context, w io.Writer, s *scan.Scan, stated geometry.Geometry) error {
	line := func(name, format string, args ...any) {
		fmt.Fprintf(w, "  %s\t%s\n", name, printable(fmt.Sprintf(format, args...), 1000))
	}
	line("layout", "%s", s.Layout)
	axes := map[int]string{2: "view, column", 3: "view, row, column"}[len(s.Shape())]
	line("projections", "%s (%s)", array.Info{Shape: s.Shape(), Type: s.Stored.Type}, axes)
	if s.Counts {
		line("data", "counts, %s", s.Why)
		line("flat", "%s", s.Flats())
		line("dark", "%s", s.Darks())
	} else {
		line("data", "attenuation, %s", s.Why)
	}
	if s.Hints.Energy > 0 {
		line("energy", "%.6g keV", s.Hints.Energy)
	}
	if s.Hints.Distance > 0 {
		line("distance", "%.6g mm from the sample to the detector", s.Hints.Distance)
	}
	for _, note := range s.Hints.Notes {
		line("note", "%s", note)
	}
	if _, err := s.Fit(stated); err != nil && stated.Over(s.Metadata).Views() == 0 {
		line("angles", "not in the file: give them with --degrees, as a file or a range such as 0:180")
		return nil
	}
	g, err := s.Resolve(c.Context, stated)
	if err != nil {
		return err
	}
	unit := ""
	if s.Unit != "" && stated.Detector.Spacing == 0 {
		unit = " " + s.Unit
	}
	if g.SourceToAxis == 0 {
		line("beam", "%s", g.Beam)
	} else {
		line("beam", "%s, source to axis %.7g%s, to detector %.7g%[3]s", g.Beam, g.SourceToAxis, unit, g.SourceToDetector)
	}
	if g.Beam != geometry.Vectors {
		from := "as stated"
		if s.AnglesFrom != "" && slices.Equal(stated.Over(s.Metadata).Degrees, s.Metadata.Degrees) {
			from = "from " + s.AnglesFrom
		}
		line("angles", "%.6g to %.6g degrees, %s", g.Degrees[0], g.Degrees[len(g.Degrees)-1], from)
		line("pitch", "%.7g%s", g.Detector.Spacing, unit)
		switch center := s.FileColumn(*g.Detector.Center); {
		case s.Center != nil:
			line("centre", "%g, found from the data (%s)", s.Center.Column, sureness(s))
		case stated.Detector.Center != nil:
			line("centre", "%g, as stated", center)
		case s.Metadata.Detector.Center != nil:
			line("centre", "%g, from the file", center)
		default:
			line("centre", "%g, the detector's middle", center)
		}
	}
	for _, found := range s.Findings.Lines {
		line(found.Name, "%s", found.Text)
	}
	if s.Findings.Check != nil {
		line("check", "%s", s.Findings.Check)
	}
	line("volume", "%s cells of %.6g%s", array.ShapeString(g.Volume.Size), g.Volume.Spacing, unit)
	return nil
}
