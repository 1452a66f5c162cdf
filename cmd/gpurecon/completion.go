package main

import (
	"embed"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/gpurecon/gpurecon/internal/base/usage"
)

//go:embed completions
var completionScripts embed.FS

var shells = []string{"bash", "zsh", "fish"}

func init() {
	register(&cli.Command{
		Name:      "completion",
		Usage:     "print the script with which a shell completes commands and flags",
		ArgsUsage: strings.Join(shells, "|"),
		Description: `Add a line to the shell's start-up file:
   bash   source <(gpurecon completion bash)
   zsh    source <(gpurecon completion zsh)       after compinit
   fish   gpurecon completion fish | source`,
		Action: printCompletionScript,
	})
	// The scripts call this with the words typed so far.
	register(&cli.Command{Name: "complete", Hidden: true, Action: func(c *cli.Context) error {
		for _, offer := range completions(c.App.Commands, c.Args().Slice()) {
			fmt.Fprintln(c.App.Writer, offer)
		}
		return nil
	}})
}

func printCompletionScript(c *cli.Context) error {
	args, err := inputs(c, "SHELL")
	if err != nil {
		return err
	}
	script, err := completionScripts.ReadFile("completions/gpurecon." + args[0])
	if err != nil {
		return usage.Errorf("there is no completion for %q; choose from %s", args[0], strings.Join(shells, ", "))
	}
	_, err = c.App.Writer.Write(script)
	return err
}

// completions returns what the last of words may become. Nothing leaves it to the shell, which offers files.
func completions(top []*cli.Command, words []string) []string {
	if len(words) == 0 {
		return nil
	}
	before, word := words[:len(words)-1], words[len(words)-1]
	command := &cli.Command{Subcommands: top, Flags: []cli.Flag{cli.VersionFlag}}
	for _, w := range before {
		if i := slices.IndexFunc(command.Subcommands, func(c *cli.Command) bool { return c.HasName(w) }); i >= 0 {
			command = command.Subcommands[i]
		}
	}
	// The word may be a value: after "--flag", within "--flag=", or after a "=" that bash has made a word of.
	flag, prefix := "", ""
	if name, _, ok := strings.Cut(word, "="); ok && name != "" {
		flag, prefix = name, name+"="
	} else if n := len(before); n > 1 && before[n-1] == "=" {
		flag = before[n-2]
	} else if n > 0 {
		flag, word = before[n-1], strings.TrimPrefix(word, "=")
	}

	var offers []string
	f, _ := findFlag(command.Flags, strings.TrimLeft(flag, "-")).(cli.DocGenerationFlag)
	switch {
	case strings.HasPrefix(flag, "-") && f != nil && f.TakesValue():
		for _, value := range flagChoices(command, f) {
			offers = append(offers, prefix+value)
		}
	case strings.HasPrefix(word, "-"):
		offers = []string{"--help"}
		for _, f := range command.VisibleFlags() {
			offers = append(offers, "--"+f.Names()[0])
		}
	case command.Name == "completion":
		offers = slices.Clone(shells)
	default:
		offers = commandNames(command.Subcommands)
	}
	slices.Sort(offers)
	return slices.DeleteFunc(slices.Compact(offers), func(offer string) bool { return !strings.HasPrefix(offer, word) })
}

var (
	aside      = regexp.MustCompile(` \([^)]*\)`)
	choiceList = regexp.MustCompile(`: ([a-z][a-z0-9-]*(?:(?:, |,? or )[a-z][a-z0-9-]*)+)(?:$|[;.])`)
	separator  = regexp.MustCompile(`,? or |, `)
	listedName = regexp.MustCompile(`(?m)^  ([a-z][a-z0-9-]*)  +\S`)
)

// flagChoices returns the values that the help lists: in the flag's line, as in
// "the layout: auto, cpu or gpu", or for a method in the command's table.
func flagChoices(command *cli.Command, f cli.DocGenerationFlag) (choices []string) {
	if m := choiceList.FindStringSubmatch(aside.ReplaceAllString(f.GetUsage(), "")); m != nil {
		return separator.Split(m[1], -1)
	}
	if f.Names()[0] == "method" {
		for _, m := range listedName.FindAllStringSubmatch(command.Description, -1) {
			choices = append(choices, m[1])
		}
	}
	return choices
}
