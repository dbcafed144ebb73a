import { isCodec, type UnknownCodec } from '../core/codecs.js'
import { show, tenantryError } from '../core/errors.js'
import { checkId } from '../core/ids.js'
import { checkDefinition, isRecord } from '../core/options.js'
import { type Flaw, flawInTypes } from '../core/schemas/round-trip.js'
import { codecsIn, shapeOf } from '../core/schemas/shapes.js'
import { isSchema } from '../core/schemas/standard.js'
import { isServable } from './encoding.js'
import { checkEndpoint, codecParts, type Endpoint } from './endpoint.js'
import { parsePath, patternOf } from './paths.js'

export type Endpoints = Readonly<Record<string, Endpoint>>

/** Named endpoints, which a router serves, a client calls and a document describes. */
export interface Contract<E extends Endpoints = Endpoints, Name extends string = string> {
  readonly name: Name
  readonly endpoints: E
}

export interface Operation {
  /** `<contract>.<endpoint>`, for messages and as the `operationId`. */
  readonly id: string
  readonly contract: string
  readonly name: string
  readonly endpoint: Endpoint
}

/** The operations of one method and path, which differ in their versions. The first serves a caller who names none. */
export type Route = readonly [Operation, ...Operation[]]

export const versionsOf = (route: Route): string[] => route.flatMap(({ endpoint }) => endpoint.versions ?? [])

/** Another service may tell apart paths that look alike here, such as `/a/{id}` and `/a/{name}`. */
const routeKey = ({ id, endpoint }: Operation, serving: boolean): string => {
  const { method, path, encoding } = endpoint
  checkDefinition(
    !serving || (isServable(encoding ?? {}) && method !== 'QUERY'),
    `${id} has an encoding or a method that only a client can use. Tenantry serves JSON and bytes, in its own query style.`,
  )
  return `${method} ${encoding === undefined || serving ? patternOf(parsePath(path, id)) : path}`
}

/** With `serving`, as for a router or a document, it also refuses what only a client can do. */
export const routesOf = (contracts: readonly Contract[], { serving = false } = {}): Route[] => {
  const routes = new Map<string, Route>()
  for (const { name: contract, endpoints } of contracts) {
    for (const [name, endpoint] of Object.entries(endpoints)) {
      const operation = { id: `${contract}.${name}`, contract, name, endpoint }
      const key = routeKey(operation, serving)
      const route = routes.get(key)
      const rival = route?.find(({ endpoint: { versions } }) => {
        return !versions || !endpoint.versions || versions.some((version) => endpoint.versions?.includes(version))
      })
      checkDefinition(
        rival === undefined,
        `${rival?.id} and ${operation.id} both serve ${endpoint.method} ${endpoint.path}. ` +
          'Give them different paths, or versions that do not overlap.',
      )
      checkDefinition(
        route === undefined || route[0].endpoint.path === endpoint.path,
        `${route?.[0].id} and ${operation.id} are versions of one route, so they must spell its path alike.`,
      )
      routes.set(key, route === undefined ? [operation] : [...route, operation])
    }
  }
  return [...routes.values()]
}

/** Refuses a contract if these parts hold a codec that cannot be used, or a schema in which `flawIn` finds a flaw. */
export const checkSchemas = (
  { name, endpoints }: Contract,
  parts: readonly (keyof Endpoint)[],
  flawIn: (codec: UnknownCodec) => Flaw | undefined,
): void => {
  const places = new Map<UnknownCodec, string>()
  for (const [key, endpoint] of Object.entries(endpoints)) {
    for (const part of parts) {
      const codec = endpoint[part]
      if (isCodec(codec)) places.set(codec, `The ${part} of ${name}.${key}`)
    }
  }
  for (const [codec, place] of places) {
    const flaw = flawIn(codec)
    if (flaw !== undefined)
      throw tenantryError('invalid-definition', `${place}${flaw.path && `, at ${flaw.path},`} ${flaw.reason}`)
    for (const inner of codecsIn(shapeOf(codec))) if (!places.has(inner)) places.set(inner, place)
  }
}

/** Refuses at set-up what is not a contract, or holds a codec that cannot be used. `user` is a factory's name. */
export const checkContract = (contract: Contract, user: string): void => {
  checkDefinition(
    isRecord(contract) && typeof contract.name === 'string' && isRecord(contract.endpoints),
    `${user} needs a contract, the result of defineContract, but got ${show(contract)}.`,
  )
  const endpoints = Object.values(contract.endpoints)
  endpoints.forEach(checkEndpoint)
  const unadapted = endpoints.flatMap((given) => Object.values(given)).some((part) => isSchema(part) && !isCodec(part))
  checkDefinition(!unadapted, `${user} needs the result of defineContract, for a contract with Standard Schemas.`)
  checkSchemas(contract, codecParts, flawInTypes)
}

/**
 * @example
 * const books = defineContract('books', {
 *   list: endpoint({ method: 'GET', path: '/books', access: 'anonymous', response: t.array(Book) }),
 * })
 */
export const defineContract = <const Name extends string, const E extends Endpoints>(
  name: Name,
  endpoints: E,
): Contract<E, Name> => {
  checkId(name, "A contract's name", 'invalid-definition')
  checkDefinition(isRecord(endpoints), `The contract ${show(name)} takes an object of endpoints by name.`)
  const checked = Object.entries(endpoints).map(([key, endpoint]) => {
    checkId(key, `The name of an endpoint of ${show(name)}`, 'invalid-definition')
    return [key, checkEndpoint(endpoint)] as const
  })
  const contract = Object.freeze({ name, endpoints: Object.freeze(Object.fromEntries(checked)) as E })
  routesOf([contract])
  return contract
}
