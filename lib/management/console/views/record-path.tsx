import type { VNode } from 'preact'
import { useState } from 'preact/hooks'
import { Badge } from '../parts/states.js'
import { linkTo } from '../state/route.js'
import { useScope } from '../state/scope.js'
import type { Reply } from '../state/session.js'
import { Step, unmetConditions, Verdict } from './pipeline.js'
import { useRecordName } from './records.js'

type Why = Reply<'whyRecord'> & { readonly relation: string }

const rules: Record<Why['path'][number]['rule'], string> = {
  relation: 'Relation',
  shared: 'Share',
  column: 'Column',
  through: 'Join table',
  from: 'Link',
  where: 'Condition',
  permission: 'Permission',
  feature: 'Feature',
  unless: 'Exception',
  none: 'Not met',
  missing: 'Not found',
  anonymous: 'Anonymous',
}

const summaryOf = ({ relation, granted, reason, roles }: Why): string =>
  (reason && unmetConditions.get(reason)) ??
  (granted
    ? `This path leads from the record to the caller, as “${relation}”. `
    : `This is what refused “${relation}”. `) +
    (roles.length === 0 ? 'The caller has no roles.' : `The caller's roles: ${roles.join(', ')}.`)

const RecordLink = ({ type, id }: { type: string; id: string }): VNode => (
  <a class="link" title="See its shares" href={linkTo('shares', { type, id })}>
    {type} {useRecordName(type, id)}
  </a>
)

/** The verdict on a record, and each step that leads to it. */
const RecordPath = ({ why }: { why: Why }): VNode => (
  <>
    <Verdict granted={why.granted}>{summaryOf(why)}</Verdict>
    <ol class="pipeline" aria-label="Path">
      {why.path.map(({ type, id, relation, rule, description }, at) => {
        const decided = at === why.path.length - 1
        const [answer, tone] = !decided
          ? (['met', 'plain'] as const)
          : why.granted
            ? (['allow', 'good'] as const)
            : (['deny', 'bad'] as const)
        return (
          <Step {...{ answer, decided }} outcome={<Badge tone={rule === 'unless' ? 'bad' : tone}>{rules[rule]}</Badge>}>
            <strong>{relation}</strong> of <RecordLink type={type} id={id} />
            <small>{description}</small>
          </Step>
        )
      })}
    </ol>
  </>
)

/** The answer for every relation of a record, and the path behind one of them. The address may say which. */
export const RecordAccess = ({ answers }: { answers: readonly Why[] }): VNode => {
  const [chosen, setChosen] = useState(useScope().params.get('relation'))
  const shown =
    answers.find(({ relation }) => relation === chosen) ?? answers.findLast(({ granted }) => granted) ?? answers.at(-1)
  return (
    <>
      <ul class="relations" aria-label="Relations">
        {answers.map(({ relation, granted }) => (
          <li key={relation}>
            <button class="line choice" aria-current={relation === shown?.relation} onClick={() => setChosen(relation)}>
              <span>{relation}</span>{' '}
              <Badge tone={granted ? 'good' : 'plain'} icon={granted ? 'check' : 'cross'}>
                {granted ? 'Yes' : 'No'}
              </Badge>
            </button>
          </li>
        ))}
      </ul>
      {shown && <RecordPath why={shown} />}
    </>
  )
}
