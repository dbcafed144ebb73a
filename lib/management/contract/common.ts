import * as t from 'io-ts'
import { Integer } from '../../contracts/codecs.js'
import type { Access, Endpoint } from '../../contracts/endpoint.js'
import { limits } from '../../core/limits.js'
import { annotate } from '../../core/schemas/annotations.js'

export const nullable = <C extends t.Mixed>(codec: C): t.UnionC<[C, t.NullC]> => t.union([codec, t.null])

/** Every endpoint takes it, so that none can ignore it. */
export const target = { tenantId: t.string }

export const TargetQuery = t.partial(target)

export const PageSize = annotate(Integer, { minimum: 1, maximum: limits.pageSize })

export const page = { ...target, after: t.string, limit: PageSize }

export const SearchQuery = t.partial({ ...page, search: t.string })

/** While `next` is not null, pass it as `after` for more. */
export const pageOf = <C extends t.Mixed>(
  item: C,
): t.TypeC<{ items: t.ArrayC<C>; next: t.UnionC<[t.StringC, t.NullC]> }> =>
  t.type({ items: t.array(item), next: nullable(t.string) })

/** A whole number, or `Infinity`, which travels as `"unlimited"`. */
export const Limit: t.Type<number, number | 'unlimited'> = annotate(
  new t.Type(
    'Limit',
    (value): value is number => value === Infinity || Integer.is(value),
    (input, context) => (input === 'unlimited' ? t.success(Infinity) : Integer.validate(input, context)),
    (value) => (value === Infinity ? 'unlimited' : value),
  ),
  t.union([Integer, t.literal('unlimited')]),
)

type Descriptions = Readonly<Record<string, string>>

/** What the OpenAPI document says beside an endpoint's codecs. */
interface Documented {
  readonly requestHeaders?: Descriptions
  readonly responseHeaders?: Descriptions
  readonly failures: Readonly<Record<number, string>>
}

const notFound = { 404: 'The tenant, or what the path names, does not exist, or the application does not manage it.' }

/** Any endpoint. */
export const plain: Documented = { failures: notFound }

/** A read that an edit can refer to. */
export const tagged: Documented = {
  ...plain,
  responseHeaders: { ETag: 'The version of what was read, for If-Match. The body repeats it as etag.' },
}

/** A write that can be made to depend on the version that its author saw. */
export const conditional: Documented = {
  requestHeaders: {
    'If-Match': 'The ETag of an earlier read. The write is refused if there has been a change since.',
    'If-None-Match': 'With *, the write is refused if what it would create exists already.',
  },
  failures: { ...notFound, 412: 'If-Match or If-None-Match does not hold.' },
}

/** A conditional write that answers with the new version. */
export const edit: Documented = { ...tagged, ...conditional }

export const takingSeat: Documented = { failures: { ...notFound, 429: 'The tenant has no seat for a new member.' } }

export const takingRole = (documented: Documented): Documented => ({
  ...documented,
  failures: { ...documented.failures, 409: 'The tenant would lose its last owner.' },
})

type ParameterIn<Path> = Path extends `${string}:${infer Rest}`
  ? Rest extends `${infer Name}/${infer Later}`
    ? Name | ParameterIn<Later>
    : Rest
  : never

type Params<Name extends string> = [Name] extends [never]
  ? unknown
  : { readonly params: t.TypeC<{ [Key in Name]: t.StringC }> }

type Overridden<Usual, Own> = Own & Omit<Usual, keyof Own> extends infer All ? { [Key in keyof All]: All[Key] } : never

/**
 * Makes the endpoints of one area. Unless an endpoint says otherwise, it has the area's access, is documented as
 * `plain`, takes `TargetQuery`, and takes each parameter of its path as text.
 */
export const routesWith =
  <const Usual extends Access>(access: Usual) =>
  <Method extends Endpoint['method'], Path extends string, const Own extends Partial<Endpoint>>(
    method: Method,
    path: Path,
    own: Own,
  ): Overridden<
    Readonly<{ method: Method; path: Path; access: Usual; query: t.PartialC<{ tenantId: t.StringC }> }> &
      Params<ParameterIn<Path>> &
      Documented,
    Own
  > => {
    const fields = path.match(/(?<=:)\w+/g)?.map((name) => [name, t.string] as const)
    const params = fields && { params: t.type(Object.fromEntries(fields)) }
    return { ...plain, method, path, access, query: TargetQuery, ...params, ...own } as never
  }

/** In the caller's culture. `displayName` falls back to the name. */
export const texts = { name: t.string, displayName: t.string, description: nullable(t.string) }
