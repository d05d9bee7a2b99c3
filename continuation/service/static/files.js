// Open a file from the reader's machine: an archive to view, or a model to work on.

import { change, go } from "./address.js";
import { callForJson } from "./server.js";

export async function openFile(file) {
  const options = { method: "POST", body: file };
  if (/\.(h5|hdf5)$/i.test(file.name) || (await file.slice(1, 4).text()) === "HDF") {
    change({ view: "archive", job: (await callForJson("api/archives", options)).id });
  } else {
    go({ name: file.name.replace(/\.[^.]*$/, ""), text: await callForJson("page/text", options) });
  }
}
