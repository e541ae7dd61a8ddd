/** Completion scripts, written from the definitions of the commands. */
import type { Argument, Command, Option } from "commander";

export type Shell = "bash" | "zsh" | "fish";

/** Among the words to offer, it stands for the names of files. */
const FILES = "@files";

/**
 * Every script walks the words typed so far to a place, and looks up what to offer there. A place is a command
 * and then a number (that argument), an option (its value), or a dash (its options): `xtr lab link:1`.
 */
interface Grammar {
  readonly commands: string[];
  /** The options whose value is the next word. */
  readonly valued: string[];
  readonly offers: [place: string, words: string][];
}

export function completion(program: Command, shell: Shell): string {
  const grammar: Grammar = { commands: [], valued: [], offers: [] };
  collect(program, program.name(), grammar);
  return { bash, zsh, fish }[shell](grammar);
}

function collect(command: Command, path: string, grammar: Grammar): void {
  const offer = (place: string | number, words: readonly string[]): void => {
    if (words.length > 0) grammar.offers.push([`${path}:${place}`, words.join(" ")]);
  };
  const valuesOf = ({ argChoices }: Argument | Option, name: string): string[] =>
    argChoices ?? (/\bfile\b/.test(name) ? [FILES] : []);

  const options = command.createHelp().visibleOptions(command);
  offer(
    "-",
    options.flatMap(({ long }) => long ?? []),
  );
  for (const option of options) {
    if (!option.long || !(option.required || option.optional)) continue;
    grammar.valued.push(`${path}:${option.long}`);
    offer(option.long, valuesOf(option, option.flags));
  }
  command.registeredArguments.forEach((argument, i) => offer(i, valuesOf(argument, argument.name())));
  offer(
    0,
    command.commands.map((each) => each.name()),
  );
  for (const each of command.commands) {
    grammar.commands.push(`${path} ${each.name()}`);
    collect(each, `${path} ${each.name()}`, grammar);
  }
}

function quoted(texts: readonly string[], separator: string): string {
  return texts.map((text) => `'${text}'`).join(separator);
}

/** For bash and zsh alike. Given the word in hand and those before it, sets `offer`. */
function offerFunction({ commands, valued, offers }: Grammar): string {
  return `_xtr_offer() {
  local current=$1 at=xtr count=0 option= word
  shift
  for word in "$@"; do
    [[ $word == '=' ]] && continue
    if [[ -n $option && $word != -* ]]; then option=; continue; fi
    option=
    case "$at:$word" in ${quoted(valued, "|")}) option=$word ;; esac
    [[ $word == -* ]] && continue
    case "$at $word" in
      ${quoted(commands, "|")}) at="$at $word" ;;
      *) count=$((count + 1)) ;;
    esac
  done
  [[ $current == -* ]] && option=-
  case "$at:\${option:-$count}" in
${offers.map(([place, words]) => `    '${place}') offer='${words}' ;;`).join("\n")}
  esac
}`;
}

function bash(grammar: Grammar): string {
  return `${offerFunction(grammar)}
_xtr() {
  local offer= current=\${COMP_WORDS[COMP_CWORD]#=}
  _xtr_offer "$current" "\${COMP_WORDS[@]:1:COMP_CWORD-1}"
  if [[ $offer == ${FILES} ]]; then
    compopt -o filenames 2>/dev/null
    mapfile -t COMPREPLY < <(compgen -f -- "$current")
  else
    mapfile -t COMPREPLY < <(compgen -W "$offer" -- "$current")
  fi
}
complete -F _xtr xtr`;
}

function zsh(grammar: Grammar): string {
  return `#compdef xtr
${offerFunction(grammar)}
_xtr() {
  local offer=
  _xtr_offer "$words[CURRENT]" \${words[2,CURRENT-1]}
  if [[ $offer == ${FILES} ]]; then _files; else compadd -- \${=offer}; fi
}
if [[ $funcstack[1] == _xtr ]]; then _xtr "$@"; else compdef _xtr xtr; fi`;
}

function fish({ commands, valued, offers }: Grammar): string {
  const action = (words: string): string =>
    words === FILES ? "__fish_complete_path (commandline -ct)" : `printf '%s\\n' ${words}`;
  return `function __xtr_offer
  set -l at xtr
  set -l count 0
  set -l option
  for word in (commandline -opc)[2..-1]
    if string match -q -- '-*' $word
      set option
      contains -- "$at:$word" ${quoted(valued, " ")}; and set option $word
    else if set -q option[1]
      set option
    else if contains -- "$at $word" ${quoted(commands, " ")}
      set at "$at $word"
    else
      set count (math $count + 1)
    end
  end
  string match -q -- '-*' (commandline -ct); and set option -
  set -q option[1]; or set option $count
  switch "$at:$option"
${offers.map(([place, words]) => `    case '${place}'\n      ${action(words)}`).join("\n")}
  end
end
complete -c xtr -f -a '(__xtr_offer)'`;
}
