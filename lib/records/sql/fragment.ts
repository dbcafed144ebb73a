import type { Inputs, Requester } from '../requester.js'

export type Scalar = string | number | null

/** A parameter of a statement, which takes its value from each call. */
export type Parameter = (requester: Requester, inputs: Inputs) => Scalar

/** SQL text with parameters in it. A value has no other way into a statement. */
export type Sql = readonly (string | Parameter)[]

export const sql = (strings: TemplateStringsArray, ...parts: readonly (Sql | Parameter | number)[]): Sql =>
  strings.flatMap((text, at) => {
    const part = parts[at] ?? []
    return [
      text.replace(/\n\s*/g, ' '),
      ...(typeof part === 'object' ? part : [typeof part === 'number' ? `${part}` : part]),
    ]
  })

export const join = (parts: readonly Sql[], separator: string): Sql =>
  parts.flatMap((part, at) => (at === 0 ? part : [separator, ...part]))

export const and = (parts: readonly Sql[]): Sql => (parts.length === 0 ? sql`1 = 1` : join(parts, ' and '))

export const oneOf = (value: Sql, choices: readonly Sql[]): Sql =>
  choices.length === 1 ? sql`${value} = ${choices[0]!}` : sql`${value} in (${join(choices, ', ')})`

export const unionAll = (selects: readonly Sql[]): Sql => join(selects, ' union all ')

export const quoted = (name: string): string => `"${name.replaceAll('"', '""')}"`

/** The text around the parameters, as a tagged template has it. */
export interface Statement {
  readonly strings: TemplateStringsArray
  readonly valuesFor: (requester: Requester, inputs: Inputs) => Scalar[]
}

/** A parameter that stands in several places, as the tenant does, is read once. */
const readerOf = (parameters: readonly Parameter[]): Statement['valuesFor'] => {
  const distinct = [...new Set(parameters)]
  const indexes = new Map(distinct.map((parameter, index) => [parameter, index]))
  const places = parameters.map((parameter) => indexes.get(parameter)!)
  return (requester, inputs) => {
    const values = distinct.map((parameter) => parameter(requester, inputs))
    return places.map((index) => values[index] as Scalar)
  }
}

export const statementOf = (fragment: Sql): Statement => {
  const strings = ['']
  const parameters: Parameter[] = []
  for (const part of fragment) {
    if (typeof part === 'string') {
      strings[parameters.length] += part
    } else {
      parameters.push(part)
      strings.push('')
    }
  }
  const raw = Object.freeze([...strings])
  return { strings: Object.freeze(Object.assign(strings, { raw })), valuesFor: readerOf(parameters) }
}
