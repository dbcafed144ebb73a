import { type Access, type Endpoint, methods } from '../../contracts/endpoint.js'
import { messageOf, orUndefined, show } from '../../core/errors.js'
import { checkId } from '../../core/ids.js'
import { isRecord } from '../../core/options.js'
import { holdsMoreThan } from '../../core/schemas/bounds.js'
import { endpointOf } from './codecs.js'
import { bodyAt, responseAt } from './content.js'
import type { EndpointModel } from './model.js'
import { parametersAt } from './parameters.js'
import { at, cannotExpress, entriesAt, get, itemsAt, type Place, rootOf, textAt } from './places.js'
import { resolved } from './references.js'
import { createSchemaReader, type SchemaReader } from './schemas.js'

/** An operation of a document. It is read on demand, so one that cannot be expressed does not spoil the rest. */
export interface Listing {
  /** Such as `GET /books`. */
  readonly route: string
  /** The versions that it and the other operations of its method and path serve. */
  readonly routeVersions: readonly string[]
  read(reader: SchemaReader): { readonly model: EndpointModel; readonly endpoint: Endpoint }
}

export interface Api {
  /** The operations by contract and name. An operation's first tag is its contract, or else `default`. */
  readonly contracts: ReadonlyMap<string, ReadonlyMap<string, Listing>>
  createReader(): SchemaReader
}

interface Site {
  readonly method: string
  readonly path: string
  readonly pathItem: Place
  readonly operation: Place
}

/** Whether Tenantry wrote it, so that a `contractRouter` is at the other end. */
const isOwn = (operation: Place): boolean => get(operation, 'x-endpoint') !== undefined

const versionsAt = (operation: Place): string[] =>
  itemsAt(at(operation, 'x-versions')).map(({ value }) => String(value))

const accessAt = (operation: Place): Access => {
  const stated = get(operation, 'x-access')
  if (stated !== undefined && isOwn(operation)) return stated as Access
  const security = itemsAt(at(get(operation, 'security') ? operation : rootOf(operation.document), 'security'))
  return security.length > 0 && security.every((one) => entriesAt(one).length > 0) ? 'authenticated' : 'anonymous'
}

const descriptionAt = ({ pathItem, operation }: Site, cookies: readonly string[]): string | undefined => {
  const [server] = [operation, pathItem].flatMap((place) => textAt(at(at(place, 'servers'), '0'), 'url') ?? [])
  const paragraphs = [
    textAt(operation, 'description'),
    cookies.length > 0 && `A call must bring these cookies: ${cookies.join(', ')}.`,
    server && `The document serves it at ${server}, so it may need a client with that base URL.`,
  ]
  return paragraphs.filter(Boolean).join('\n\n') || undefined
}

const modelOf = (site: Site, reader: SchemaReader): EndpointModel => {
  const { method, path, operation } = site
  // A path item whose reference is broken stands in for its operations, and this throws the reason.
  resolved(operation)
  const own = isOwn(operation)
  const { headers, cookies, params, query } = parametersAt(site, reader)
  const { body, encoding } = bodyAt(operation, method, reader)
  const { accept, ...reply } = responseAt(operation, reader, { own })
  const versions = versionsAt(operation)
  return {
    method: method as Endpoint['method'],
    // In OpenAPI these are fixed text, and in a contract they would be a parameter and a wildcard.
    path: path.replace(/\/:/g, '/%3A').replace(/\*(?![^{]*\})/g, '%2A'),
    access: accessAt(operation),
    versions: versions.length > 0 ? versions : undefined,
    params: params.type,
    query: query.type,
    headers,
    body,
    ...reply,
    encoding: own ? undefined : { ...encoding, accept, params: params.encodings, query: query.encodings },
    summary: textAt(operation, 'summary'),
    description: descriptionAt(site, cookies),
    deprecated: get(operation, 'deprecated') === true || undefined,
  }
}

const readSite = (site: Site, names: readonly string[], reader: SchemaReader): ReturnType<Listing['read']> => {
  try {
    for (const name of names) checkId(name, 'Its tag and its operationId', 'invalid-definition')
    return reader.attempt(() => {
      const model = modelOf(site, reader)
      return { model, endpoint: endpointOf(model) }
    })
  } catch (error) {
    throw messageOf(error).startsWith('#/') ? error : cannotExpress(site.operation, messageOf(error))
  }
}

/** `GET /books/{id}` without an `operationId` is `getBooksById`. */
const nameOf = ({ method, path, operation }: Site): string => {
  const words = path.replaceAll('{', ' by ').match(/[\p{L}\d]+/gu) ?? []
  const made = method.toLowerCase() + words.map((word) => word.replace(/^./u, (first) => first.toUpperCase())).join('')
  return textAt(operation, 'x-endpoint') ?? textAt(operation, 'operationId') ?? made
}

/** What ABP serves at `/api/abp/api-definition`. */
const isAbpDefinition = (value: unknown): boolean =>
  isRecord(value) &&
  isRecord(value.modules) &&
  ('types' in value || Object.values(value.modules).some((module) => isRecord(module) && 'controllers' in module))

/** Whether it describes an API at all, if only in a format that is refused. */
export const isApiDescription = (value: unknown): boolean =>
  isRecord(value) && ('openapi' in value || 'swagger' in value || isAbpDefinition(value))

/** Stripe's has 150,000. YAML's aliases, or a dereferenced cycle, can make a small document endless. */
const mostValues = 5_000_000

const checkDocument = (root: Place): void => {
  const version = get(root, 'openapi')
  // YAML reads an unquoted 3.0 as the number 3.
  if (version === 3 || /^3\.[012]\b/.test(String(version))) {
    if (!holdsMoreThan(mostValues, root.value)) return
    const reason = `The document holds more than ${mostValues} values, or holds itself. Keep its $refs as they are.`
    throw cannotExpress(root, reason)
  }
  const found =
    get(root, 'swagger') !== undefined
      ? 'this is Swagger 2.0. Convert it first, as with: npx swagger2openapi swagger.json -o openapi.json'
      : isAbpDefinition(root.value)
        ? "this is ABP's api-definition. Use that service's OpenAPI document, which is usually at /swagger/v1/swagger.json"
        : `"openapi" is ${show(version)}`
  throw cannotExpress(root, `Expected a document in OpenAPI 3.0, 3.1 or 3.2, but ${found}.`)
}

/** Each method of a path with its operation. Those that no client can send are listed too, to be reported. */
const methodsAt = (item: Place): { pathItem: Place; operations: [string, Place][] } => {
  const pathItem = orUndefined(() => resolved(item))
  // Its methods are unknown, so the reference stands for them, and fails again when it is read.
  if (pathItem === undefined) return { pathItem: item, operations: [['ANY', item]] }
  const fixed = [...methods, 'TRACE'].map((method): [string, Place] => [method, at(pathItem, method.toLowerCase())])
  const operations = [...fixed, ...entriesAt(at(pathItem, 'additionalOperations'))]
  return { pathItem, operations: operations.filter(([, { value }]) => value !== undefined && value !== null) }
}

export const readApi = (document: unknown, { datesAsText = false } = {}): Api => {
  const root = rootOf(document)
  checkDocument(root)
  const contracts = new Map<string, Map<string, Listing>>()
  let own = true
  for (const [path, item] of entriesAt(at(root, 'paths')).filter(([key]) => !key.startsWith('x-'))) {
    const { pathItem, operations } = methodsAt(item)
    for (const [method, first] of operations) {
      const siblings = [first, ...itemsAt(at(first, 'x-other-versions'))]
      for (const operation of siblings) {
        const site = { method, path, pathItem, operation }
        const contract = textAt(at(operation, 'tags'), '0') ?? 'default'
        const listings = contracts.get(contract) ?? new Map<string, Listing>()
        contracts.set(contract, listings)
        own &&= isOwn(operation)
        let name = nameOf(site)
        for (let count = 2; listings.has(name); count++) name = `${nameOf(site)}${count}`
        listings.set(name, {
          route: `${method} ${path}`,
          routeVersions: siblings.flatMap(versionsAt),
          read: (reader) => readSite(site, [contract, name], reader),
        })
      }
    }
  }
  return { contracts, createReader: () => createSchemaReader(document, { own, datesAsText }) }
}
