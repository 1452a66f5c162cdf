package main

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"
)

// The parser's own help for a command sorts the flags, and does not wrap lines.
func init() {
	stock := cli.HelpPrinter
	cli.HelpPrinter = func(w io.Writer, template string, data any) {
		if command, ok := data.(*cli.Command); ok {
			printHelp(w, command)
		} else {
			stock(w, template, data)
		}
	}
}

// printHelp describes a command, with its flags in the order of their declaration.
func printHelp(w io.Writer, command *cli.Command) {
	fmt.Fprintf(w, "%s: %s\n\nUsage: %s\n", command.HelpName, command.Usage,
		strings.ReplaceAll(cmp.Or(command.UsageText, strings.TrimSpace(command.HelpName+" "+command.ArgsUsage)+" [FLAGS]"), "\n",
			"\n       "))
	if command.Description != "" {
		fmt.Fprintf(w, "\n%s\n", command.Description)
	}
	for i, sub := range command.VisibleCommands() {
		if i == 0 {
			fmt.Fprint(w, "\nCommands:\n")
		}
		printEntry(w, sub.Name, sub.Usage)
	}
	titles, groups := []string{"Flags"}, map[string][]cli.Flag{}
	for _, f := range command.VisibleFlags() {
		title := titles[0]
		if f, ok := f.(cli.CategorizableFlag); ok {
			title = cmp.Or(f.GetCategory(), title)
		}
		if groups[title] = append(groups[title], f); !slices.Contains(titles, title) {
			titles = append(titles, title)
		}
	}
	for _, title := range titles {
		for i, f := range groups[title] {
			if i == 0 {
				fmt.Fprintf(w, "\n%s:\n", title)
			}
			head, text := describeFlag(f)
			printEntry(w, head, text)
		}
	}
}

// printEntry writes a name, and beside it a text that is wrapped.
func printEntry(w io.Writer, head, text string) {
	const indent, width = 30, 100
	line := fmt.Sprintf("  %-*s ", indent-3, head)
	for word := range strings.FieldsSeq(text) {
		if len(line)+len(word) >= width && len(line) > indent {
			fmt.Fprintln(w, line)
			line = strings.Repeat(" ", indent)
		}
		line += " " + word
	}
	fmt.Fprintln(w, line)
}

// describeFlag returns a flag's entry. A word in backquotes in the usage names the value.
func describeFlag(f cli.Flag) (head, text string) {
	var names []string
	for _, name := range f.Names() {
		names = append(names, "--"[:min(2, len(name))]+name)
	}
	doc, ok := f.(cli.DocGenerationFlag)
	if !ok {
		return strings.Join(names, ", "), ""
	}
	head, text = names[0], doc.GetUsage()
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
	return head, text
}
