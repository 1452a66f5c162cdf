package main

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/gpurecon/gpurecon/internal/base/spelling"
	"github.com/gpurecon/gpurecon/internal/base/usage"
)

// flagsFirst moves a command's flags before its inputs, since the parser ignores
// those that follow one. It refuses unknown commands and flags.
func flagsFirst(top []*cli.Command, args []string) ([]string, error) {
	if len(args) < 2 {
		return args, nil
	}
	path, rest := slices.Clone(args[:1]), args[1:]
	var command *cli.Command
	for choices := top; len(rest) > 0; choices, rest = command.Subcommands, rest[1:] {
		i := slices.IndexFunc(choices, func(c *cli.Command) bool { return c.HasName(rest[0]) })
		if i < 0 {
			break
		}
		command, path = choices[i], append(path, rest[0])
	}
	if command == nil {
		return args, checkCommand(top, rest[0])
	}
	name := strings.Join(path[1:], " ")
	flags, inputs, err := splitFlags(command.Flags, rest)
	if err != nil {
		return nil, usage.Errorf("%w; see 'gpurecon %s --help'", err, name)
	}
	if slices.Contains(flags, "--help") {
		return append(path, "--help"), nil
	}
	if len(inputs) > 0 && len(command.Subcommands) > 0 {
		if i := slices.IndexFunc(command.Subcommands, func(c *cli.Command) bool { return c.HasName(inputs[0]) }); i >= 0 {
			return flagsFirst(top, slices.Concat(path, inputs[:1], flags, inputs[1:]))
		}
		if command.Action == nil {
			return nil, usage.Errorf("%s has no %q; choose from %s", name, inputs[0], strings.Join(commandNames(command.Subcommands), ", "))
		}
	}
	if len(inputs) > 0 {
		flags = append(flags, "--")
	}
	return slices.Concat(path, flags, inputs), nil
}

// checkCommand refuses a first argument that is neither a command nor a request for help.
func checkCommand(top []*cli.Command, word string) error {
	switch {
	case slices.Contains([]string{"help", "h", "--help", "-help", "-h", "--version", "-version", "-v"}, word):
		return nil
	case strings.HasPrefix(word, "-"):
		return usage.Errorf("%s comes before the command: put the command first, as in 'gpurecon recon SCAN -o OUT'", word)
	}
	return usage.Errorf("unknown command %q%s; see 'gpurecon --help'", word,
		spelling.Suggest(word, "", append(commandNames(top), "--version")))
}

func commandNames(list []*cli.Command) (names []string) {
	for _, c := range list {
		if !c.Hidden {
			names = append(names, c.Name)
		}
	}
	return names
}

// splitFlags separates flags, each as --name or --name=value, from inputs.
func splitFlags(known []cli.Flag, args []string) (flags, inputs []string, err error) {
	for i := 0; i < len(args); i++ {
		arg := args[i]
		if arg == "--" {
			return flags, append(inputs, args[i+1:]...), nil
		}
		if len(arg) < 2 || arg[0] != '-' {
			inputs = append(inputs, arg)
			continue
		}
		written, value, hasValue := strings.Cut(arg, "=")
		name := strings.TrimLeft(written, "-")
		if name == "h" || name == "help" {
			return []string{"--help"}, nil, nil
		}
		f := findFlag(known, name)
		if f == nil {
			return nil, nil, fmt.Errorf("unknown flag %s%s", written, spelling.Suggest(name, "--", flagNames(known)))
		}
		if doc, ok := f.(cli.DocGenerationFlag); ok && doc.TakesValue() && !hasValue {
			if optional, ok := f.(*optionalFlag); ok && (i+1 == len(args) || !optional.values.MatchString(args[i+1])) {
				flags = append(flags, "--"+f.Names()[0]+"=auto")
				continue
			}
			if i++; i == len(args) || strings.HasPrefix(args[i], "--") {
				return nil, nil, fmt.Errorf("%s needs a value", written)
			}
			value, hasValue = args[i], true
		}
		if arg = "--" + f.Names()[0]; hasValue {
			arg += "=" + value
		}
		flags = append(flags, arg)
	}
	return flags, inputs, nil
}

// findFlag returns the flag with this name, or nil. An underscore counts as a
// hyphen, so that a geometry file's keys work as flags.
func findFlag(flags []cli.Flag, name string) cli.Flag {
	name = strings.ReplaceAll(name, "_", "-")
	for _, f := range flags {
		if slices.Contains(f.Names(), name) {
			return f
		}
	}
	return nil
}

func flagNames(flags []cli.Flag) (names []string) {
	for _, f := range flags {
		names = append(names, f.Names()...)
	}
	return names
}

var invalidValue = regexp.MustCompile(`^invalid (?:boolean )?value (".*") for (?:flag )?-(\S+): (?:parse error|value out of range|strconv.*)$`)

// onUsageError rewords the parser's complaint about a value, and prints no help.
func onUsageError(c *cli.Context, err error, _ bool) error {
	m := invalidValue.FindStringSubmatch(err.Error())
	if m == nil {
		return err
	}
	want := "a number"
	switch findFlag(c.Command.Flags, m[2]).(type) {
	case *cli.IntFlag, *cli.Int64Flag, *cli.IntSliceFlag:
		want = "a whole number"
	case *cli.UintFlag, *cli.Uint64Flag:
		want = "a whole number, 0 or more"
	case *cli.DurationFlag:
		want = "a time such as 30s or 5m"
	case *cli.BoolFlag:
		want = "no value, or true or false"
	}
	return fmt.Errorf("--%s takes %s, not %s", m[2], want, m[1])
}

// inputs returns the command's arguments, which must be as many as the names
// that describe them: inputs(c, "SCAN").
func inputs(c *cli.Context, names ...string) ([]string, error) {
	args := c.Args().Slice()
	switch {
	case len(args) < len(names):
		return nil, usage.Errorf("%s needs %s; see '%s --help'", c.Command.Name, strings.Join(names, " and "), c.Command.HelpName)
	case len(args) > len(names)+1 && len(names) > 0:
		return nil, usage.Errorf("%s takes %s, but got %d arguments; put a pattern in quotes, so that the shell leaves it whole",
			c.Command.Name, strings.Join(names, " and "), len(args))
	case len(args) > len(names):
		return nil, usage.Errorf("unexpected argument %q; see '%s --help'", args[len(names)], c.Command.HelpName)
	}
	return args, nil
}

// require returns an error for the first of the named flags that is missing.
func require(c *cli.Context, names ...string) error {
	for _, name := range names {
		if !c.IsSet(name) || c.String(name) == "" {
			return usage.Errorf("%s needs --%s; see '%s --help'", c.Command.Name, name, c.Command.HelpName)
		}
	}
	return nil
}

var plainWord = regexp.MustCompile(`^[\w@%+=:,./-]+$`)

// commandLine returns the command as it was typed, quoted for a shell.
func commandLine(c *cli.Context) string {
	args, _ := c.App.Metadata["args"].([]string)
	words := []string{"gpurecon"}
	for _, arg := range args[min(1, len(args)):] {
		if !plainWord.MatchString(arg) {
			arg = "'" + strings.ReplaceAll(arg, "'", `'\''`) + "'"
		}
		words = append(words, arg)
	}
	return strings.Join(words, " ")
}
