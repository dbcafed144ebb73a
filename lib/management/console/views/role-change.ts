import type { Scope } from '../state/scope.js'

export const isCaller = ({ caller, query }: Scope, userId: string): boolean =>
  query.tenantId === undefined && userId === caller.userId

/** What a user should be told before they lose a role. With their last one, they leave. */
export const consequenceOf = (scope: Scope, userId: string, isLast: boolean): string => {
  const place = scope.tenantName ?? 'the host'
  if (isCaller(scope, userId)) {
    const loss = isLast ? `You have no other role, so you leave ${place}.` : 'You lose what the role allows.'
    return `${loss} You may not be able to undo this.`
  }
  if (!isLast) return 'They lose what the role allows, and are freed of what it denies.'
  const rest = scope.caller.strict ? 'go too' : 'stay, unless you remove them under Members'
  return `They have no other role, so they leave ${place}. Their own grants, settings and shares ${rest}.`
}
