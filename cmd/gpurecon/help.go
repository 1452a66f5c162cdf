package main

import (
	"strings"

	"github.com/urfave/cli/v2"
)

func init() { cli.FlagStringer = describeFlag }

// describeFlag writes a flag's line of the help. A word in backquotes in the
// usage names the value.
func describeFlag(f cli.Flag) string {
	var names []string
	for _, name := range f.Names() {
		names = append(names, "--"[:min(2, len(name))]+name)
	}
	doc, ok := f.(cli.DocGenerationFlag)
	if !ok {
		return strings.Join(names, ", ")
	}
	head, text := names[0], doc.GetUsage()
	if len(names) > 1 && len(names[1]) == 2 {
		head, names = names[1]+", "+head, names[1:]
	}
	if doc.TakesValue() {
		value := "VALUE"
		if parts := strings.SplitN(text, "`", 3); len(parts) == 3 {
			value, text = parts[1], strings.Join(parts, "")
		}
		head += " " + value
		if d := strings.Trim(doc.GetDefaultText(), `"`); d != "" && d != "0" && d != "0s" {
			text += " (default: " + d + ")"
		}
	}
	if len(names) > 1 {
		text += " [also " + strings.Join(names[1:], ", ") + "]"
	}
	return head + "\t" + text
}
