#compdef gpurecon
# Completion of gpurecon in zsh.
_gpurecon() {
	local -a offers
	compset -P '--*='
	offers=(${(f)"$(${~words[1]} complete -- "${(@)words[2,CURRENT]}" 2>/dev/null)"})
	if (($#offers)); then
		compadd -- ${offers#--*=}
	else
		_files
	fi
}
if [[ $funcstack[1] == _gpurecon ]]; then
	_gpurecon "$@"
else
	compdef _gpurecon gpurecon
fi
