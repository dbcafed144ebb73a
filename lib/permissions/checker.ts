import { andThen, type Awaitable, mapAll, promising } from '../core/awaitable.js'
import { createCatalog } from '../core/catalog.js'
import { checkContext, type Context, withoutScopes } from '../core/context.js'
import { tenantryError, type TenantryError } from '../core/errors.js'
import { isCacheable } from '../core/memo.js'
import { checkKeys, checkPart, checkSetUp, checkTypes } from '../core/options.js'
import { checkResolvers, type Named, type Pipeline } from '../core/pipeline.js'
import { conditionOf, describeRequirement, isList, meets, type Requirement } from '../core/requirement.js'
import { createDecider, type DeciderOptions, sourcesOf } from './decisions.js'
import { flatten, mergeGroups, type PermissionDefinition, type PermissionGroup } from './definitions.js'
import {
  createEvaluator,
  type Evaluator,
  type PermissionOutcome,
  type PermissionStep,
  type PreparedPermission,
  preparePermissions,
  refusal as refusedFor,
} from './evaluator.js'
import { isOwnerResolver } from './owner.js'
import { type PermissionValueResolver, roleBehind } from './resolvers.js'
import { createScopeTable, type NamedScopes, type ScopeTable } from './scopes.js'
import { missingFeature, missingScopes } from './upgrade.js'

export type PermissionRequirement<Name extends string = string> = Requirement<Name | PermissionDefinition<Name>>

export interface PermissionExplanation extends PermissionOutcome {
  /** Where the standard resolver `R` decided: the first of the caller's roles that gave its answer. */
  readonly role?: string
  /** The resolvers that were asked, in order. */
  readonly steps: readonly PermissionStep[]
}

/** `Name` is the union of the permissions' names. */
export interface PermissionChecker<Name extends string = string> {
  isGranted(context: Context, requirement: PermissionRequirement<Name>, resource?: unknown): Promise<boolean>
  /** Rejects with `unauthenticated` or `permission-denied`. */
  ensure(context: Context, requirement: PermissionRequirement<Name>, resource?: unknown): Promise<void>
  /** All that the caller holds without a resource, for synchronous checks in loops and templates. */
  granted(context: Context): Promise<ReadonlySet<Name>>
  explain(
    context: Context,
    permission: Name | PermissionDefinition<Name>,
    resource?: unknown,
  ): Promise<PermissionExplanation>
  /** The definition of that name. It throws `unknown-name`. */
  definition(permission: string | PermissionDefinition): PermissionDefinition<Name>
  /** Every permission, parents before their children. */
  readonly definitions: readonly PermissionDefinition<Name>[]
  readonly groups: readonly PermissionGroup<Name>[]
  readonly resolvers: Pipeline<PermissionValueResolver>
}

export interface PermissionCheckerOptions<Group extends PermissionGroup = PermissionGroup> extends DeciderOptions {
  readonly groups: readonly Group[]
  /** Names for scopes that cover several permissions and record actions. */
  readonly scopes?: NamedScopes
  readonly resolvers: Pipeline<PermissionValueResolver>
}

/** What the rest of the package may ask a checker. A hand-made checker has none, and a wrapped one has its inner one's. */
export interface Internals {
  /** The checker's own method, by which a wrapped checker can be told from it. */
  readonly isGranted: unknown
  /** Whether no code of the application's runs in any evaluation. */
  readonly isStandard: boolean
  readonly scopes: ScopeTable
  readonly veto: PermissionCheckerOptions['veto']
  applicationMayDecide(name: string): boolean
  /** Whether `strict` refuses the caller everything, as a user with no role. */
  isOutsider(context: Context): boolean
  /** A check that no listener hears. Unless `gated`, the permission's features count as on. */
  decide(context: Context, name: string, gated: boolean): Awaitable<boolean>
  /** What the veto and the resolvers say, whoever asks and whatever their plan. */
  probe(context: Context, name: string): Awaitable<PermissionOutcome>
  refusal(context: Context, requirement: PermissionRequirement, resource: unknown): Awaitable<TenantryError>
}

const internals: unique symbol = Symbol.for('tenantry.permissionInternals')

export const internalsOf = (
  permissions: PermissionChecker & { readonly [internals]?: Internals },
): Internals | undefined => permissions[internals]

const unnamedScopes = createScopeTable()

/** The scopes of a checker. Without one of ours, each permission and action is still a scope of its own. */
export const scopeTableOf = (permissions: PermissionChecker | undefined): ScopeTable =>
  (permissions && internalsOf(permissions)?.scopes) ?? unnamedScopes

export const permissionRefused = (
  context: Context,
  requirement: PermissionRequirement,
  feature?: string,
): TenantryError => {
  const needs = `This needs the permission ${describeRequirement(requirement)}.`
  const details = feature === undefined ? {} : { feature }
  return checkContext(context).principal === undefined
    ? tenantryError('unauthenticated', `Sign in first. ${needs}`, details)
    : tenantryError('permission-denied', needs, details)
}

/** The error for a requirement that was just refused. It names the feature or the scopes, if they alone stand in the way. */
export const refusalOf = (
  permissions: PermissionChecker,
  context: Context,
  requirement: PermissionRequirement,
  resource?: unknown,
): Awaitable<TenantryError> =>
  internalsOf(permissions)?.refusal(context, requirement, resource) ?? permissionRefused(context, requirement)

/** Refuses at set-up what is not a permission checker. `user` is a factory's name. */
export const checkPermissionChecker = <Name extends string>(
  permissions: PermissionChecker<Name> | undefined,
  user: string,
): PermissionChecker<Name> =>
  checkPart(
    permissions,
    ['isGranted', 'definition'],
    `${user} needs permissions, the result of createPermissionChecker`,
  )

const checkOptions = (options: PermissionCheckerOptions): void => {
  const user = 'createPermissionChecker'
  checkKeys(options, ['groups', 'resolvers', 'scopes', 'features', 'strategy', 'veto', 'onDecision'], user)
  checkTypes(options, { veto: 'function', onDecision: 'function' }, user)
  const isKnown = [undefined, 'first-answer', 'deny-overrides'].includes(options.strategy)
  checkSetUp(isKnown, 'strategy', '"first-answer" or "deny-overrides"', options.strategy)
}

export const hasNoRole = ({ principal }: Context): boolean =>
  principal?.userId !== undefined && !principal.roles?.length

const ungated = (entry: PreparedPermission): PreparedPermission =>
  entry.gate === undefined ? entry : { ...entry, gate: undefined }

/** With `strict`, a user who has no role is refused every permission. */
export const permissionCheckerOf = (
  options: PermissionCheckerOptions,
  { strict = false }: { readonly strict?: boolean },
): PermissionChecker => {
  checkOptions(options)
  const groups = mergeGroups(options.groups)
  const definitions = Object.freeze(groups.flatMap((group) => flatten(group.permissions)))
  const resolvers = checkResolvers(options.resolvers, definitions)
  const entries = preparePermissions(definitions, resolvers, options.features)
  const find = createCatalog('permission', entries)
  const askPipeline = createEvaluator(options)
  const isOutsider = (context: Context): boolean => strict && hasNoRole(context)
  const scopes = createScopeTable(options.scopes)
  const evaluate: Evaluator = (entry, question, steps) => {
    const { context } = question
    if (isOutsider(context)) return refusedFor('not-a-member')
    if (context.principal?.scopes === undefined) return askPipeline(entry, question, steps)
    if (!scopes.covers(context, entry.name)) return refusedFor('out-of-scope')
    return askPipeline(entry, { ...question, context: withoutScopes(context) }, steps)
  }
  const decide = createDecider(evaluate, resolvers, entries.length, options)

  const hasGates = entries.some(({ gate }) => gate !== undefined)

  const outcomeOf = (context: Context, entry: PreparedPermission, resource?: unknown): Awaitable<PermissionOutcome> =>
    evaluate(entry, { context, permission: entry.permission, resource })

  const refusalForPlan: Internals['refusal'] = (context, requirement, resource) => {
    if (!hasGates) return permissionRefused(context, requirement)
    const feature = missingFeature(conditionOf(requirement, find), {
      holdsUngated: async (entry) => (await outcomeOf(context, ungated(entry), resource)).granted,
      isEnabled: async (name) => (await options.features?.isEnabled(context, name)) === true,
    })
    return andThen(feature, (name) => permissionRefused(context, requirement, name))
  }

  const refusal: Internals['refusal'] = (given, requirement, resource) => {
    const context = checkContext(given)
    if (context.principal?.scopes === undefined) return refusalForPlan(context, requirement, resource)
    return missingScopes(conditionOf(requirement, find), {
      userHolds: async (entry) => (await outcomeOf(withoutScopes(context), entry, resource)).granted,
      isCovered: (name) => scopes.covers(context, name),
    }).then((lacked) =>
      lacked.length === 0
        ? refusalForPlan(context, requirement, resource)
        : scopes.challenging(permissionRefused(context, requirement), context, lacked),
    )
  }

  const explain: PermissionChecker['explain'] = async (given, wanted, resource) => {
    const [context, entry] = [checkContext(given), find(wanted)]
    const question = { context, permission: entry.permission, resource }
    const steps: PermissionStep[] = []
    const decided = await evaluate(entry, question, steps)
    const resolver = resolvers.find(({ name }) => name === decided.decidedBy)
    const role = resolver && (await roleBehind(resolver, question, decided.granted ? 'allow' : 'deny'))
    return { ...decided, ...(role !== undefined && { role }), steps }
  }

  const meetsList = (context: Context, requirement: PermissionRequirement, resource: unknown): Awaitable<boolean> =>
    meets(conditionOf(requirement, find), (entry) => decide(context, entry, resource))

  const isGranted = (context: Context, requirement: PermissionRequirement, resource?: unknown): Awaitable<boolean> =>
    isList(requirement)
      ? meetsList(checkContext(context), requirement, resource)
      : decide(checkContext(context), find(requirement), resource)

  const isGrantedMethod = promising(isGranted)

  return Object.freeze<PermissionChecker & { readonly [internals]: Internals }>({
    isGranted: isGrantedMethod,
    ensure: promising((context: Context, requirement: PermissionRequirement, resource?: unknown) =>
      andThen(isGranted(context, requirement, resource), (granted) => {
        if (granted) return undefined
        return andThen(refusal(context, requirement, resource), (error) => {
          throw error
        })
      }),
    ),
    granted: async (given) => {
      const context = checkContext(given)
      const outcomes = await mapAll(entries, (entry) => outcomeOf(context, entry))
      return new Set(entries.filter(({ index }) => outcomes[index]?.granted).map(({ name }) => name))
    },
    explain,
    definition: (wanted: string | Named) => find(wanted).permission,
    definitions,
    groups,
    resolvers,
    [internals]: {
      isGranted: isGrantedMethod,
      isStandard: sourcesOf(resolvers, options, hasGates).every(isCacheable),
      applicationMayDecide: (name) =>
        options.veto !== undefined ||
        find(name).pipeline.some((resolver) => !isCacheable(resolver) && !isOwnerResolver(resolver)),
      scopes,
      veto: options.veto,
      isOutsider,
      decide: (context, name, gated) =>
        andThen(outcomeOf(checkContext(context), gated ? find(name) : ungated(find(name))), ({ granted }) => granted),
      probe: (context, name) => askPipeline(ungated(find(name)), { context, permission: find(name).permission }),
      refusal,
    },
  })
}

/**
 * @example
 * const permissions = createPermissionChecker({ groups: [products], resolvers: permissionResolvers({ store }) })
 * await permissions.isGranted(context, 'products:manage')
 */
export const createPermissionChecker = <Group extends PermissionGroup>(
  options: PermissionCheckerOptions<Group>,
): PermissionChecker<Group['permissions'][number]['name']> => permissionCheckerOf(options, {})
