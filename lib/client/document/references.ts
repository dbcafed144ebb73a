import { unescaped } from '../../contracts/paths.js'
import { show } from '../../core/errors.js'
import { memoize } from '../../core/memoize.js'
import { keysOf } from '../../core/schemas/outline.js'
import { at, cannotExpress, get, type Place, rootOf, textAt } from './places.js'

export type Target = Place & { readonly key: string }

/** Stands for the document's own address. It is only compared, and never fetched. */
const ownUri = 'https://document.invalid/openapi'

const uriOf = (reference: string, base: string): string =>
  URL.canParse(reference, base) ? new URL(reference, base).href.replace(/#$/, '') : reference

interface Identifiers {
  /** The document, each schema with an `$id`, and each with an `$anchor`, by URI. */
  readonly places: Map<string, Place>
  /** The URI of the document and of each schema with an `$id`, outer ones first. */
  readonly bases: { readonly pointer: string; readonly uri: string }[]
}

const identifiersOf = memoize((document: object): Identifiers => {
  const found: Identifiers = { places: new Map(), bases: [] }
  const visit = (place: Place, outer: string, id = textAt(place, '$id')): void => {
    const uri = id === undefined ? outer : uriOf(id, outer)
    if (id !== undefined) found.bases.push({ pointer: place.pointer, uri })
    if (id !== undefined && !found.places.has(uri)) found.places.set(uri, place)
    const anchor = textAt(place, '$anchor') ?? textAt(place, '$dynamicAnchor')
    if (anchor !== undefined) found.places.set(`${uri}#${anchor}`, place)
    const holdsNames = /\/(properties|schemas|\$defs)$/.test(place.pointer)
    for (const [key, value] of Object.entries(place.value as object)) {
      const isData = !holdsNames && /^(examples?|const|enum)$/.test(key)
      if (typeof value === 'object' && value !== null && !isData) visit(at(place, key), uri)
    }
  }
  const root = rootOf(document)
  visit(root, ownUri, textAt(root, '$self') ?? ownUri)
  return found
})

const pointedTo = (start: Place, fragment: string): Place => keysOf(unescaped(fragment)).reduce(at, start)

/** Where a reference leads by the rules of JSON Schema, in which an `$id` gives the schemas inside it another base. */
const identifiedBy = (reference: string, from: Place): Place | undefined => {
  const { places, bases } = identifiersOf(from.document as object)
  const base = bases.findLast(({ pointer }) => `${from.pointer}/`.startsWith(`${pointer}/`))?.uri ?? ownUri
  const [uri = '', fragment = ''] = uriOf(reference, base).split('#')
  const resource = places.get(uri)
  if (resource === undefined) return undefined
  if (fragment === '' || fragment.startsWith('/')) return pointedTo(resource, fragment)
  return places.get(`${uri}#${unescaped(fragment)}`) ?? { ...resource, value: undefined }
}

/** Where the reference that is the value of `place` leads, and the last key on the way. Nothing is ever fetched. */
export const referredBy = (place: Place): Target => {
  const reference = place.value
  if (typeof reference !== 'string') throw cannotExpress(place, 'A reference must be text. In YAML, put it in quotes.')
  // Tools write `#/components/…` even inside a schema with an `$id`, and mean the document's.
  const direct = reference.startsWith('#/') ? pointedTo(rootOf(place.document), reference) : undefined
  const target = direct?.value === undefined ? identifiedBy(reference, place) : direct
  if (target === undefined)
    throw cannotExpress(place, `${show(place.value)} is outside this document. Bundle it first.`)
  if (target.value === undefined) throw cannotExpress(place, `${show(place.value)} leads to nothing.`)
  return { ...target, key: keysOf(target.pointer).at(-1) ?? '' }
}

export const isReference = (place: Place): boolean => get(place, '$ref') !== undefined

export const targetOf = (place: Place): Target => referredBy(at(place, '$ref'))

/** A parameter, body, response or path item, wherever it is defined. */
export const resolved = (place: Place): Place => {
  const seen = new Set<string>()
  let current = place
  for (; isReference(current); current = targetOf(current)) {
    if (seen.has(current.pointer)) throw cannotExpress(place, 'Its $ref leads back to itself.')
    seen.add(current.pointer)
  }
  return current
}
