// Who is acting, for timelines.

const NAME_KEY = "knickpoint-name";

/** Keeps a name on this device, unless storage is turned off, or with none, recalls it. */
export function rememberedName(name) {
  try {
    if (name != null) localStorage.setItem(NAME_KEY, name);
    return localStorage.getItem(NAME_KEY) || null;
  } catch {
    return name || null;
  }
}
