import { lowerAscii, type Syntax } from '../script.js'

const longestName = 63

export const postgresSyntax: Syntax = {
  token:
    /--[^\n\r]*|[eE](?:'[^'\\]*(?:\\[^][^'\\]*)*')+|(?:'[^']*')+|(?:"[^"]*")+|(\$(?!\d)[\w\x80-\uffff]*\$)[^]*?\1|[\w\x80-\uffff][\w$\x80-\uffff]*|\s+|[^]/y,
  nestsComments: true,
  opensBody: (words) => /^create (or replace )?(function|procedure) .* begin atomic(?! end$)( |$)/.test(words),
  // A name keeps its case only in quotes, and is cut to whole characters.
  nameOf: (token) => {
    if (!/^["a-z_\x80-\uffff]/i.test(token)) return undefined
    const name = token.startsWith('"') ? token.slice(1, -1).replaceAll('""', '"') : lowerAscii(token)
    return name.slice(0, new TextEncoder().encodeInto(name, new Uint8Array(longestName)).read)
  },
}
