import { type Awaitable, andThen } from '../core/awaitable.js'
import type { Context } from '../core/context.js'
import { channels } from '../core/diagnostics.js'
import { rememberDecisions } from '../core/memo.js'
import type { Pipeline } from '../core/pipeline.js'
import type { Evaluator, EvaluatorOptions, PermissionOutcome, PreparedPermission } from './evaluator.js'
import type { PermissionQuestion, PermissionValueResolver } from './resolvers.js'
import { callersScopes } from './scopes.js'

export interface PermissionDecision extends PermissionQuestion, PermissionOutcome {}

export interface DeciderOptions extends EvaluatorOptions {
  /** Hears of each permission that `isGranted`, `ensure` or a guard decides. The check waits for it, and fails if it does. */
  readonly onDecision?: (decision: PermissionDecision) => unknown
}

export type Decider = (context: Context, entry: PreparedPermission, resource?: unknown) => Awaitable<boolean>

/** All that decides a permission, with or without a feature gate. A `features` that can be changed is never cacheable. */
export const sourcesOf = (
  pipeline: Pipeline<PermissionValueResolver>,
  { veto, features }: DeciderOptions,
  gated: boolean,
): object[] => [
  callersScopes,
  ...pipeline,
  ...(veto === undefined ? [] : [veto]),
  ...(gated && features !== undefined ? [Object.isFrozen(features) ? features.isEnabled : features] : []),
]

/** Turns the evaluator's outcomes into yes or no. It tells listeners, or else remembers where that is sound. */
export const createDecider = (
  evaluate: Evaluator,
  pipeline: Pipeline<PermissionValueResolver>,
  count: number,
  options: DeciderOptions,
): Decider => {
  const { onDecision } = options

  const decideAloud: Decider = (context, entry, resource) => {
    const question = { context, permission: entry.permission, resource }
    return andThen(evaluate(entry, question), (outcome) => {
      const decision = Object.freeze({ ...question, ...outcome })
      channels.decision.publish(decision)
      return andThen(onDecision?.(decision), () => outcome.granted)
    })
  }

  if (onDecision !== undefined) return decideAloud

  const decide: Decider = (context, entry, resource) =>
    andThen(evaluate(entry, { context, permission: entry.permission, resource }), ({ granted }) => granted)

  // Gated answers have tables of their own, so that the others need not end with a trial, or go by user.
  const decideUngated = rememberDecisions('permissions', sourcesOf(pipeline, options, false), count, decide)
  const decideGated = rememberDecisions('gatedPermissions', sourcesOf(pipeline, options, true), count, decide)

  return (context, entry, resource) => {
    if (channels.decision.hasSubscribers) return decideAloud(context, entry, resource)
    return (entry.gate === undefined ? decideUngated : decideGated)(context, entry, resource)
  }
}
