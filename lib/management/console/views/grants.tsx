import type { VNode } from 'preact'
import { useLayoutEffect, useMemo, useState } from 'preact/hooks'
import { EditForm } from '../parts/edit-form.js'
import { Select } from '../parts/form.js'
import { rowsAtOnce, Search, useRowLimit } from '../parts/lists.js'
import { Card, Chips } from '../parts/page.js'
import { Empty, Loaded } from '../parts/states.js'
import { type Editor, type Sheet, useEditor } from '../state/editor.js'
import { useLoad } from '../state/loading.js'
import { confirm } from '../state/prompts.js'
import { linkTo } from '../state/route.js'
import { useScope } from '../state/scope.js'
import { api, identify, type Reply } from '../state/session.js'
import { abridged, capitalized, counted, matcherFor } from '../wording.js'
import { type Answer, GrantRow, GroupHead, type Holder, type Status } from './grant-rows.js'
import { type Group, type Permission, rowsOf } from './tree.js'

interface View {
  readonly etag: string
  readonly stored: ReadonlyMap<string, Status>
  readonly answers: ReadonlyMap<string, Answer>
}

const viewOf = ({ etag, grants, permissions }: Reply<'getGrants'>): View => ({
  etag,
  stored: new Map(Object.entries(grants)),
  answers: new Map(permissions.map((answer) => [answer.name, answer])),
})

const filters = {
  'All permissions': () => true,
  Allowed: ({ view }, name) => view.answers.get(name)?.granted === true,
  Refused: ({ view }, name) => view.answers.get(name)?.granted === false,
  'Set here': ({ view }, name) => view.stored.has(name),
  Changed: ({ drafts, theirs }, name) => drafts.has(name) || theirs.has(name),
} satisfies Record<string, (sheet: Sheet<View, Status>, name: string) => boolean>

interface TreeProps {
  holder: Holder
  groups: readonly Group[]
}

const Tree = ({ holder, groups, editor }: TreeProps & { editor: Editor<View, Status> }): VNode => {
  const sheet = editor.sheets.get(holder.key) as Sheet<View, Status>
  const { view, drafts, faults, theirs } = sheet
  const [search, setSearch] = useState('')
  const [filter, setFilter] = useState<keyof typeof filters>('All permissions')
  useLayoutEffect(() => {
    // After a conflict, a search or a folded group must not hide what the other person changed.
    if (theirs.size === 0) return
    setSearch('')
    setFilter('Changed')
  }, [theirs])
  const narrowing = JSON.stringify([search, filter])
  const [toggles, setToggles] = useState({ narrowing, ids: new Set<string>() })
  const toggled = toggles.narrowing === narrowing ? toggles.ids : undefined

  const { rows, matched } = useMemo(() => {
    const isSought = matcherFor(search)
    const isMatch = (permission: Permission, group: Group): boolean =>
      view.answers.has(permission.name) &&
      filters[filter](sheet, permission.name) &&
      (isSought(permission) || isSought(group))
    // A long tree starts as a list of its groups.
    const folded = search === '' && filter === 'All permissions' && groups.length > 1 && view.answers.size > rowsAtOnce
    return rowsOf(groups, isMatch, (id) => (folded && id.startsWith('group')) === (toggled?.has(id) ?? false))
  }, [groups, sheet, narrowing, toggled])
  const [limit, more] = useRowLimit(rows.length, narrowing)

  const toggle = (id: string): void => {
    const ids = new Set(toggled)
    if (!ids.delete(id)) ids.add(id)
    setToggles({ narrowing, ids })
  }
  const storedFor = (name: string): Status => view.stored.get(name) ?? 'none'
  const set = (permissions: readonly Permission[], status: Status): void =>
    editor.edit(
      holder.key,
      permissions
        .filter(({ name }) => view.answers.get(name)?.editable)
        .map(({ name }) => [name, status === storedFor(name) ? undefined : status]),
    )

  return (
    <>
      <div class="row toolbar">
        <Search label="Search permissions" value={search} onInput={setSearch} />
        <Select
          bare
          label="Show"
          options={Object.keys(filters) as (typeof filter)[]}
          value={filter}
          onChange={setFilter}
        />
        <small role="status">{counted(matched, 'permission')}</small>
      </div>
      {rows.length === 0 && <Empty title="Nothing matches" />}
      <ul class="tree" aria-label="Permission tree">
        {rows.slice(0, limit).map((row) => {
          const onToggle = (): void => toggle(row.id)
          if ('group' in row) {
            return <GroupHead key={row.id} {...{ row, onToggle }} onSetAll={(status) => set(row.matches, status)} />
          }
          const { name } = row.permission
          const answer = view.answers.get(name)
          return (
            answer && (
              <GrantRow
                key={row.id}
                {...{ row, holder, answer, onToggle }}
                stored={storedFor(name)}
                draft={drafts.get(name)}
                faults={faults.get(name)}
                changedByOthers={theirs.has(name)}
                onSet={(status) => set([row.permission], status)}
              />
            )
          )
        })}
      </ul>
      {more}
    </>
  )
}

const UserRoles = ({ userId }: { userId: string }): VNode => {
  const { query } = useScope()
  const { data } = useLoad((signal) => api.getUserRoles({ params: { userId }, query }, { signal }))
  return (
    <span class="row chips">
      {data && <small>{data.roles.length === 0 ? 'No stored roles' : 'Roles'}</small>}
      <Chips of={data?.roles ?? []} linkFor={(key) => linkTo('permissions', { tab: 'role', key })} />
    </span>
  )
}

/** Nobody can grant what they do not hold, so a caller cannot give back to themselves what they have lost. */
const mayGiveUp = (permissions: readonly Permission[], { kind }: Holder): Promise<boolean> => {
  const names = abridged(permissions.map(({ displayName }) => `“${displayName}”`))
  return confirm({
    title: 'You may lock yourself out',
    text:
      `${kind === 'role' ? 'You have this role' : `You are this ${kind}`}, so you may lose ${names}. ` +
      'Only someone who still holds a permission can give it back.',
    action: 'Save anyway',
  })
}

export const Grants = ({ holder, groups, onSaved }: TreeProps & { onSaved(): void }): VNode => {
  const { caller, query } = useScope()
  const { kind, key } = holder
  const editor = useEditor<View, Status>([key], {
    load: () => api.getGrants({ params: holder, query }).then(viewOf),
    save: (_, drafts, options) =>
      api.setGrants({ params: holder, query, body: { grants: Object.fromEntries(drafts) } }, options).then(viewOf),
    stored: ({ stored }) => stored,
    // The change may have been to the caller's own permissions.
    onSaved: () => void identify().then(onSaved),
  })

  const maySave = async (): Promise<boolean> => {
    const sheet = editor.sheets.get(key)
    const isCaller =
      query.tenantId === undefined && (kind === 'role' ? caller.roles.includes(key) : key === caller[`${kind}Id`])
    const atRisk = groups
      .flatMap(({ permissions }) => permissions)
      .filter(({ name }) => {
        const draft = sheet?.drafts.get(name)
        return draft === 'deny' || (draft === 'none' && sheet?.view.stored.get(name) === 'allow')
      })
    return !isCaller || atRisk.length === 0 || mayGiveUp(atRisk, holder)
  }

  const related = {
    user: caller.may.roles ? (
      <UserRoles userId={key} />
    ) : (
      <small>Roles that come from a token are not known here.</small>
    ),
    role: caller.may.roles && <a href={linkTo('roles', { key })}>Members</a>,
    client: undefined,
  }
  return (
    <EditForm editor={editor} maySave={maySave}>
      <Card kind={capitalized(kind)} title={key} actions={related[kind]}>
        <Loaded from={editor.loading}>{() => <Tree {...{ holder, groups, editor }} />}</Loaded>
      </Card>
    </EditForm>
  )
}
