import { checkContract, type Contract, type Operation, routesOf, versionsOf } from '../contracts/contract.js'
import type { Endpoint, PartOf } from '../contracts/endpoint.js'
import { checkDefinition } from '../core/options.js'
import { type Answer, exchange, type Outgoing } from './exchange.js'
import { baseUrlOf, type CallOptions, checkClientOptions, type ClientOptions } from './options.js'
import { resultOf } from './replies.js'
import { createRequestWriter, type Input } from './request.js'
import { mayRetry, retrying } from './retry.js'

type Nothing = Record<never, never>

/** A Standard Schema is given its input, so that a field with a default may be left out. */
type SentPart<E, Part extends keyof Input> = E extends { readonly [Key in Part]: { readonly _Input: infer Given } }
  ? Given
  : PartOf<E, Part, Uint8Array | ArrayBuffer | Blob>

/** A part may be left out if `Empty`, which then stands for it, fits its type. */
type Argument<E, Part extends keyof Input, Empty, A = SentPart<E, Part>> = [Empty] extends [A]
  ? { readonly [Key in Part]?: A }
  : [A] extends [undefined]
    ? { readonly [Key in Part]?: undefined }
    : { readonly [Key in Part]: A }

type InputOf<E> = Argument<E, 'params', undefined> & Argument<E, 'query', Nothing> & Argument<E, 'body', undefined>

type Arguments<Given, Headers> = Nothing extends Headers
  ? Nothing extends Given
    ? [input?: Given, options?: CallOptions & { readonly headers?: Headers | undefined }]
    : [input: Given, options?: CallOptions & { readonly headers?: Headers | undefined }]
  : [input: Given, options: CallOptions & { readonly headers: Headers }]

type Method<E, Headers> = (...args: Arguments<InputOf<E>, Headers>) => Promise<PartOf<E, 'response', Uint8Array, void>>

/** One method for each endpoint of a contract. `Headers` types the headers of its calls, by the endpoint's name. */
export type Client<C extends Contract, Headers = Nothing> = {
  readonly [Name in keyof C['endpoints']]: Method<
    C['endpoints'][Name],
    Name extends keyof Headers ? Headers[Name] : unknown
  >
}

export type UntypedMethod = (input?: Input, options?: CallOptions) => Promise<unknown>

/** The client's version, unless that would reach a sibling of this endpoint, whose types are others. */
const versionFor = ({ versions }: Endpoint, routeVersions: readonly string[], version?: string): string | undefined =>
  version === undefined || (routeVersions.includes(version) && !versions?.includes(version)) ? versions?.[0] : version

const either = (one: AbortSignal | undefined, other: AbortSignal | undefined): AbortSignal | undefined =>
  one && other ? AbortSignal.any([one, other]) : (one ?? other)

/** Sends a request under the client's retries and policy, and resolves to what `read` makes of the answer. */
export const perform = (
  outgoing: Outgoing,
  options: ClientOptions,
  read: (answer: Answer) => unknown,
  signal?: AbortSignal,
): Promise<unknown> => {
  const { retry, policy } = options
  const call = (until: AbortSignal | undefined): Promise<unknown> => {
    const attempt = (): Promise<unknown> => exchange(outgoing, options, until).then(read)
    return retry !== undefined && mayRetry(retry, outgoing.method) ? retrying(attempt, retry, until) : attempt()
  }
  if (policy === undefined) return call(signal)
  return Promise.resolve(policy.execute((given) => call(either(signal, given?.signal))))
}

export const methodOf = (
  operation: Pick<Operation, 'id' | 'endpoint'>,
  routeVersions: readonly string[],
  baseUrl: string,
  options: ClientOptions,
): UntypedMethod => {
  const write = createRequestWriter(operation, baseUrl, versionFor(operation.endpoint, routeVersions, options.version))
  return async (input = {}, callOptions = {}) => {
    const outgoing = write(input, callOptions)
    const read = (answer: Answer): unknown => resultOf(operation.endpoint, options, outgoing, answer)
    return perform(outgoing, options, read, callOptions.signal)
  }
}

/**
 * Makes a typed method for each endpoint of a contract. A failed call rejects with a `RemoteError`.
 *
 * @example
 * const client = createClient(books, { baseUrl: 'https://shop.example.com/api', token })
 * const book = await client.get({ params: { id: '42' } }, { context })
 */
export const createClient = <C extends Contract>(contract: C, options: ClientOptions): Client<C> => {
  checkContract(contract, 'createClient')
  checkClientOptions(options, 'createClient')
  const baseUrl = baseUrlOf(options, contract.name)
  checkDefinition(baseUrl !== undefined, 'createClient needs baseUrl, or configuration and service.')
  const methods = routesOf([contract]).flatMap((route) =>
    route.map((operation) => [operation.name, methodOf(operation, versionsOf(route), baseUrl, { ...options })]),
  )
  return Object.freeze(Object.fromEntries(methods)) as Client<C>
}
