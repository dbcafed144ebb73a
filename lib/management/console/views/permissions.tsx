import type { VNode } from 'preact'
import { useState } from 'preact/hooks'
import { Page, Tabs } from '../parts/page.js'
import { choicesOf, type Choice, Picker, Split, useOpened } from '../parts/picker.js'
import { Empty, Loaded, Skeleton } from '../parts/states.js'
import { useLoad } from '../state/loading.js'
import type { FetchPage } from '../state/pages.js'
import { linkTo } from '../state/route.js'
import { useScope } from '../state/scope.js'
import { api } from '../state/session.js'
import { capitalized } from '../wording.js'
import { roleChoices } from './choices.js'
import { Grants } from './grants.js'

const kinds = ['role', 'user', 'client'] as const

export const Permissions = (): VNode => {
  const scope = useScope()
  const { caller, params, query } = scope
  const kind = kinds.find((one) => one === params.get('tab')) ?? 'role'
  const withGrants: FetchPage<Choice> = (page, options) =>
    api.listHolders({ params: { kind }, query: { ...query, ...page } }, options).then(choicesOf)
  // A role that has members but no grants yet is the one most in need of some.
  const fetchPage = kind === 'role' && caller.may.roles ? roleChoices(scope) : withGrants
  const named = params.get('key')
  const key = useOpened(named, fetchPage, [kind])
  const [revision, setRevision] = useState(0)
  const catalog = useLoad((signal) => api.listPermissions({ query }, { signal }))

  const side = (
    <>
      <Tabs
        label="Kind of holder"
        tabs={kinds.map((tab) => ({
          label: `${capitalized(tab)}s`,
          href: linkTo('permissions', { tab }),
          current: tab === kind,
        }))}
      />
      <Picker
        key={kind}
        {...{ noun: kind, icon: 'people', current: key ?? null, revision, fetchPage }}
        linkFor={(id) => linkTo('permissions', { tab: kind, key: id })}
      />
    </>
  )

  return (
    <Page title="Permissions" lead="Allow or deny each permission, and see where every answer comes from.">
      <Split side={side} back={named ? linkTo('permissions', { tab: kind }) : undefined}>
        {key === undefined ? (
          <Skeleton />
        ) : key ? (
          <Loaded from={catalog}>
            {({ groups }) => (
              <Grants
                key={JSON.stringify([kind, key, named])}
                holder={{ kind, key }}
                groups={groups}
                onSaved={() => setRevision((last) => last + 1)}
              />
            )}
          </Loaded>
        ) : (
          <Empty
            icon="shield"
            title={`Choose a ${kind}`}
            text="The list has those with grants of their own. Enter any other id to open it."
          />
        )}
      </Split>
    </Page>
  )
}
