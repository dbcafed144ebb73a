import { lowerAscii, type Syntax } from '../script.js'

export const sqliteSyntax: Syntax = {
  token: /--[^\n]*|(?:'[^']*')+|(?:"[^"]*")+|(?:`[^`]*`)+|\[[^\]]*\]|[\w$\x80-\ufefe\uff00-\uffff]+|\s+|[^]/y,
  nestsComments: false,
  opensBody: (words) => /^(explain (query plan )?)?create (temp |temporary )?trigger /.test(words),
  // Quotes change nothing: a name is never case-sensitive.
  nameOf: (token) => {
    const [quote = ''] = token
    if (quote === '[') return lowerAscii(token.slice(1, -1))
    return lowerAscii('\'"`'.includes(quote) ? token.slice(1, -1).replaceAll(quote + quote, quote) : token)
  },
}
