// A call brings its headers in its options, and only the generator's types know which. So a header never keeps an
// operation from being expressed: one whose schema says more than fits in a header is a string.
import { versionKey } from '../../contracts/endpoint.js'
import { orUndefined } from '../../core/errors.js'
import { builtin, type Property, type TypeModel, union } from './model.js'
import { at, get, isScalar, type Place, textAt } from './places.js'
import { resolved } from './references.js'

const text = builtin('string')

/** The client, its context or `fetch` sends these, so no call has to. */
const sentAnyway = new RegExp(
  `^(${versionKey}|accept|accept-language|authorization|content-(type|length)|host|user-agent|x-(tenant|correlation)-id)$`,
  'i',
)

const typeAt = (place: Place, inList = false): TypeModel => {
  const schema = resolved(place)
  const values = [get(schema, 'enum') ?? get(schema, 'const')].flat().filter(isScalar)
  if (values.length > 0) return union(values.map((value) => ({ kind: 'literal', value })))
  const types = [get(schema, 'type')].flat().filter((type) => type !== 'null')
  const members = types.map((type): TypeModel => {
    if (type === 'integer' || type === 'number') return builtin('number')
    if (type === 'array' && !inList) return { kind: 'array', of: typeAt(at(schema, 'items'), true) }
    return type === 'boolean' ? builtin(type) : text
  })
  return members.length === 0 ? text : union(members)
}

/** The header parameters of an operation. Those that are sent anyway are left out. */
export const headersOf = (parameters: ReadonlyMap<string, Place>): Property[] =>
  [...parameters]
    .filter(([name]) => !sentAnyway.test(name))
    .map(([name, place]) => ({
      name,
      type: orUndefined(() => typeAt(at(place, 'schema'))) ?? text,
      optional: get(place, 'required') !== true,
      description: textAt(place, 'description'),
    }))
