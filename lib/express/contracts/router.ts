import type { Request, RequestHandler, Response } from 'express'
import {
  checkContract,
  checkSchemas,
  type Contract,
  type Endpoints,
  type Operation,
  routesOf,
} from '../../contracts/contract.js'
import { type Endpoint, type PartOf, versionKey } from '../../contracts/endpoint.js'
import { splitQuery } from '../../contracts/query.js'
import type { Context } from '../../core/context.js'
import { type FieldError, show } from '../../core/errors.js'
import { checkDefinition, checkKeys, checkSetUp, isRecord } from '../../core/options.js'
import { flawInTransforms } from '../../core/schemas/round-trip.js'
import { checkFeatureChecker, type FeatureChecker, type FeatureRequirement } from '../../features/checker.js'
import {
  checkPermissionChecker,
  type PermissionChecker,
  type PermissionRequirement,
} from '../../permissions/checker.js'
import { contextOf } from '../context/context-of.js'
import { createRequestReader } from './request.js'
import { sendResult } from './response.js'
import { chooseVersion, createMatcher, type Match } from './routes.js'
import { requireAuthentication, requireFeature, requirePermission } from '../guards/guards.js'
import { asError } from '../middleware.js'
import { asOwnFailure } from '../errors/remote-failure.js'

/** What a handler gets. Each part is decoded, and holds only the fields that the contract declares. */
export interface ContractRequest<E extends Endpoint = Endpoint> {
  readonly context: Context
  readonly params: PartOf<E, 'params'>
  readonly query: PartOf<E, 'query'>
  readonly body: PartOf<E, 'body', Buffer>
  /** The version that is being served, if the endpoint lists any. */
  readonly version: E extends { readonly versions: readonly (infer Version)[] } ? Version : undefined
  /** For headers, as in `req.get('If-Match')`. */
  readonly req: Request
  /** For headers, as in `res.set('ETag', tag)`. */
  readonly res: Response
}

type Result<E> = PartOf<E, 'response', Uint8Array | Blob | AsyncIterable<Uint8Array> | void, unknown>

export type ContractHandlers<C extends Contract> = {
  readonly [Name in keyof C['endpoints']]: (
    request: ContractRequest<C['endpoints'][Name]>,
  ) => Result<C['endpoints'][Name]> | PromiseLike<Result<C['endpoints'][Name]>>
}

export interface ContractRouterOptions {
  /** Needed if an endpoint's access names a permission. */
  readonly permissions?: PermissionChecker | undefined
  /** Needed if an endpoint's access names a feature. */
  readonly features?: FeatureChecker | undefined
  /** The result of `createTenantry`, in place of `permissions` and `features`. */
  readonly tenantry?: { readonly permissions: PermissionChecker; readonly features: FeatureChecker } | undefined
}

const checkersOf = (options: ContractRouterOptions): ContractRouterOptions => {
  checkKeys(options, ['permissions', 'features', 'tenantry'], 'contractRouter')
  const { tenantry, permissions, features } = options
  if (tenantry === undefined) return options
  const isSetUp = isRecord(tenantry) && 'permissions' in tenantry
  checkSetUp(isSetUp, 'contractRouter: tenantry', 'the result of createTenantry', tenantry)
  checkDefinition((permissions ?? features) === undefined, 'contractRouter takes tenantry or its parts, not both.')
  return tenantry
}

type Handler = (request: Record<keyof ContractRequest, unknown>) => unknown

/** The permission comes first, so that a caller who lacks it learns nothing of the tenant's plan. */
const guardsOf = ({ id, endpoint: { access } }: Operation, options: ContractRouterOptions): RequestHandler[] => {
  if (access === 'anonymous') return []
  const guards: RequestHandler[] = [requireAuthentication()]
  if (access === 'authenticated') return guards
  const user = `For ${id}, contractRouter`
  if (access.permission !== undefined) {
    const permissions = checkPermissionChecker(options.permissions, user)
    guards.push(requirePermission(permissions, access.permission as PermissionRequirement))
  }
  if (access.feature !== undefined) {
    guards.push(requireFeature(checkFeatureChecker(options.features, user), access.feature as FeatureRequirement))
  }
  return guards
}

const pass = (guard: RequestHandler, req: Request, res: Response): Promise<void> =>
  new Promise((resolve, reject) => guard(req, res, (error?: unknown) => (error ? reject(error) : resolve())))

const handlerOf = (handlers: Readonly<Record<string, unknown>>, { id, name }: Operation): Handler => {
  const handler = handlers[name]
  checkDefinition(
    typeof handler === 'function' && handler !== Reflect.get(Object.prototype, name),
    `contractRouter needs a handler for ${id}, but got ${show(handler)}.`,
  )
  return handler.bind(handlers) as Handler
}

/**
 * Serves a contract. It checks access, then reads and validates the request, and sends only the fields that the
 * contract declares. Mount it after `requestContext`.
 *
 * @example
 * app.use(contractRouter(books, { get: ({ context, params }) => findBook(context, params.id) }, { permissions }))
 */
export const contractRouter = <E extends Endpoints>(
  contract: Contract<E>,
  handlers: NoInfer<ContractHandlers<Contract<E>>>,
  options: ContractRouterOptions = {},
): RequestHandler => {
  checkContract(contract, 'contractRouter')
  // Only a router writes results. A client may well transform what it reads.
  checkSchemas(contract, ['response'], flawInTransforms)
  const checkers = checkersOf(options)
  checkDefinition(isRecord(handlers), `contractRouter needs an object of handlers, but got ${show(handlers)}.`)
  checkKeys(handlers, Object.keys(contract.endpoints), `The router of ${show(contract.name)}`)
  const routes = routesOf([contract], { serving: true })
  const match = createMatcher(routes)
  const prepare = (operation: Operation) => ({
    handler: handlerOf(handlers, operation),
    guards: guardsOf(operation, checkers),
    read: createRequestReader(operation),
  })
  const prepared = new Map(routes.flat().map((operation) => [operation, prepare(operation)]))

  const serve = async ({ route, texts }: Match, req: Request, res: Response): Promise<void> => {
    const context = contextOf(req)
    const faults: FieldError[] = []
    const query = splitQuery(/\?([^#]*)/.exec(req.url)?.[1] ?? '', faults)
    if (route[0].endpoint.versions !== undefined) res.vary(versionKey)
    const [operation, version] = chooseVersion(route, req, query)
    const { handler, guards, read } = prepared.get(operation) as ReturnType<typeof prepare>
    for (const guard of guards) await pass(guard, req, res)
    const parts = await read(req, { path: texts, query, faults })
    await sendResult(operation, await handler({ context, ...parts, version, req, res }), res)
  }

  return (req, res, next) => {
    const found = match(req)
    if (found === undefined) return next()
    serve(found, req, res).catch((thrown: unknown) => next(asOwnFailure(asError(thrown))))
  }
}
